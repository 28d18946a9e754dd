// Tools that watch the program's memory.
#pragma once

namespace rubato {

// One that looks for errors in blocks from the system's allocator.
enum class MemoryChecker { none, address_sanitizer, valgrind };
MemoryChecker memory_checker();

// The same, or a sanitizer of another kind.
bool is_instrumented();

// The block need never be freed.
void excuse_leak(const void* block);

}  // namespace rubato
