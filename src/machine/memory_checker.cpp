#include "machine/memory_checker.h"

#include <cstring>

extern "C" {
[[gnu::weak]] void __asan_init();
[[gnu::weak]] void __tsan_init();
[[gnu::weak]] void __msan_init();
[[gnu::weak]] void __lsan_ignore_object(const void* block);
}

#include "machine/environment.h"

namespace rubato {
namespace {

bool is_preloaded(const char* library) { return std::strstr(environment_variable("LD_PRELOAD"), library); }

}  // namespace

// Of valgrind's tools, only memcheck: a profiler must see the run as it is.
MemoryChecker memory_checker() {
  if (&__asan_init) return MemoryChecker::address_sanitizer;
  return is_preloaded("vgpreload_memcheck") ? MemoryChecker::valgrind : MemoryChecker::none;
}

bool is_instrumented() { return &__asan_init || has_sanitizer_in_planned_addresses() || is_preloaded("vgpreload"); }

bool has_sanitizer_in_planned_addresses() { return &__tsan_init || &__msan_init; }

[[gnu::no_sanitize("address")]] std::string_view read_across_objects(Range memory, std::string& spare) {
  if (!&__asan_init) return {reinterpret_cast<const char*>(memory.start), memory.bytes};
  spare.resize(memory.bytes);
  const volatile char* from = reinterpret_cast<char*>(memory.start);  // or the loop would become a call of memcpy
  char* to = spare.data();
  for (std::size_t at = 0; at < memory.bytes; ++at) to[at] = from[at];
  return spare;
}

void excuse_leak(const void* block) {
  if (&__lsan_ignore_object) __lsan_ignore_object(block);
}

}  // namespace rubato
