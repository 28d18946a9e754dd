// Tells machine/mappings.h what the program maps.
#include <sys/shm.h>
#include <unistd.h>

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
void* (*real_shmat)(int, const void*, int);
int (*real_shmdt)(const void*);

Range range_at(void* start, std::size_t bytes) { return {static_cast<std::byte*>(start), bytes}; }

void* hooked_mmap(void* hint, std::size_t bytes, int rights, int flags, int descriptor, off_t offset) {
  if ((flags & engines_mapping) == engines_mapping) return real_mmap(hint, bytes, rights, flags, descriptor, offset);
  come_to_order("mmap");
  void* start = real_mmap(hint, bytes, rights, flags, descriptor, offset);
  if (start != MAP_FAILED) note_mapping(range_at(start, bytes), rights);
  return start;
}

void* hooked_mremap(void* start, std::size_t bytes, std::size_t new_bytes, int flags, void* place) {
  come_to_order("mremap");
  void* moved = real_mremap(start, bytes, new_bytes, flags, place);
  if (moved != MAP_FAILED) note_mapping(range_at(moved, new_bytes), forget_mapping(range_at(start, bytes)));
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
  if (result == 0) note_mapping(range_at(start, bytes), rights);
  return result;
}

void* hooked_shmat(int segment, const void* hint, int flags) {
  come_to_order("shmat");
  void* start = real_shmat(segment, hint, flags);
  shmid_ds facts{};
  if (start == MAP_FAILED || (flags & SHM_RDONLY) != 0 || shmctl(segment, IPC_STAT, &facts) != 0) return start;
  note_mapping(range_at(start, facts.shm_segsz), (flags & SHM_EXEC) != 0 ? PROT_WRITE | PROT_EXEC : PROT_WRITE);
  return start;
}

// It is not told the size, but the hole shows that.
int hooked_shmdt(const void* start) {
  come_to_order("shmdt");
  if (real_shmdt(start) != 0) return -1;
  for (Range page = range_at(const_cast<void*>(start), getpagesize());
       msync(page.start, page.bytes, MS_ASYNC) != 0 && forget_mapping(page) != PROT_NONE;)
    page.start = page.end();
  return 0;
}

}  // namespace

std::span<const Hook> mapping_hooks() {
  static const std::array hooks{
      Hook::of("mmap", hooked_mmap, real_mmap),
      Hook::of("mmap64", hooked_mmap, real_mmap),
      Hook{"mremap", reinterpret_cast<void*>(hooked_mremap), reinterpret_cast<void**>(&real_mremap)},
      Hook::of("munmap", hooked_munmap, real_munmap),
      Hook::of("mprotect", hooked_mprotect, real_mprotect),
      Hook::of("shmat", hooked_shmat, real_shmat),
      Hook::of("shmdt", hooked_shmdt, real_shmdt)};
  return hooks;
}

}  // namespace rubato
