#include "machine/claims.h"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>

namespace rubato {
namespace {

struct flock lock_byte(int file, int command, short type, int cpu) {
  struct flock lock {};
  lock.l_type = type;
  lock.l_start = cpu;
  lock.l_len = 1;
  if (fcntl(file, command, &lock) != 0) lock.l_type = F_UNLCK;
  return lock;
}

// Two runs that start together must not both find a CPU free. One that has been stopped here is not waited for.
void await_turn(int file) {
  constexpr int most_tries = 20;
  constexpr useconds_t pause = 100;
  for (int left = most_tries; left > 0 && flock(file, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK; --left)
    usleep(pause);
}

}  // namespace

// The files can be opened only to read, so a claim is a shared lock that no one else has.
bool CpuClaims::claim(int cpu) {
  if (files_.empty()) {
    for (const char* path : {"/proc/self/ns/time", "/proc/self/ns/user"})
      files_.push_back(open(path, O_RDONLY | O_CLOEXEC));
  }
  std::ranges::for_each(files_, await_turn);
  const bool is_free = std::ranges::all_of(
      files_, [&](int file) { return lock_byte(file, F_OFD_GETLK, F_WRLCK, cpu).l_type == F_UNLCK; });
  for (const int file : files_) {
    if (is_free) lock_byte(file, F_OFD_SETLK, F_RDLCK, cpu);
    flock(file, LOCK_UN);
  }
  return is_free;
}

void CpuClaims::release_all() {
  for (const int file : files_) close(file);
  files_.clear();
}

}  // namespace rubato
