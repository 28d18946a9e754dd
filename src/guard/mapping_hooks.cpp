// Tells machine/mappings.h what the program maps.
#include <array>

#include "guard/fence.h"
#include "guard/rebinding.h"
#include "machine/mappings.h"

namespace rubato {
namespace {

void* (*real_mmap)(void*, std::size_t, int, int, int, off_t);
void* (*real_mremap)(void*, std::size_t, std::size_t, int, ...);
int (*real_munmap)(void*, std::size_t);
int (*real_mprotect)(void*, std::size_t, int);

Range range_at(void* start, std::size_t bytes) { return {static_cast<std::byte*>(start), bytes}; }

// Code must stay executable, so pages that hold any are left alone.
void note_rights(Range pages, int rights) {
  rights == (PROT_READ | PROT_WRITE) ? note_mapping(pages) : void(forget_mapping(pages));
}

void* hooked_mmap(void* hint, std::size_t bytes, int rights, int flags, int descriptor, off_t offset) {
  if ((flags & engines_mapping) == engines_mapping) return real_mmap(hint, bytes, rights, flags, descriptor, offset);
  come_to_order("mmap");
  void* start = real_mmap(hint, bytes, rights, flags, descriptor, offset);
  if (start != MAP_FAILED) note_rights(range_at(start, bytes), rights);
  return start;
}

void* hooked_mremap(void* start, std::size_t bytes, std::size_t new_bytes, int flags, void* place) {
  come_to_order("mremap");
  void* moved = real_mremap(start, bytes, new_bytes, flags, place);
  if (moved != MAP_FAILED && forget_mapping(range_at(start, bytes))) note_mapping(range_at(moved, new_bytes));
  return moved;
}

int hooked_munmap(void* start, std::size_t bytes) {
  come_to_order("munmap");
  forget_mapping(range_at(start, bytes));
  return real_munmap(start, bytes);
}

int hooked_mprotect(void* start, std::size_t bytes, int rights) {
  come_to_order("mprotect");
  const int result = real_mprotect(start, bytes, rights);
  if (result == 0) note_rights(range_at(start, bytes), rights);
  return result;
}

}  // namespace

std::span<const Hook> mapping_hooks() {
  static const std::array hooks{
      Hook::of("mmap", hooked_mmap, real_mmap), Hook::of("mmap64", hooked_mmap, real_mmap),
      Hook{"mremap", reinterpret_cast<void*>(hooked_mremap), reinterpret_cast<void**>(&real_mremap)},
      Hook::of("munmap", hooked_munmap, real_munmap), Hook::of("mprotect", hooked_mprotect, real_mprotect)};
  return hooks;
}

}  // namespace rubato
