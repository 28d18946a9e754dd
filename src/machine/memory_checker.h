// Tools that watch the program's memory.
#pragma once

#include <string>

#include "base/range.h"

namespace rubato {

// One that looks for errors in blocks from the system's allocator.
enum class MemoryChecker { none, address_sanitizer, valgrind };
MemoryChecker memory_checker();

// The same, or a sanitizer of another kind.
bool is_instrumented();

// ThreadSanitizer and MemorySanitizer keep the addresses of address_plan.h for themselves.
bool has_sanitizer_in_planned_addresses();

// The bytes of memory that holds many objects. AddressSanitizer forbids the gaps between those, so under it this is a
// copy, in `spare`.
std::string_view read_across_objects(Range memory, std::string& spare);

// The block need never be freed.
void excuse_leak(const void* block);

}  // namespace rubato
