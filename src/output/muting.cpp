#include "output/muting.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <array>
#include <cstdio>

#include "files/file_buffers.h"
#include "files/late_file.h"

namespace rubato {
namespace {

// Descriptors belong to the process, so this does too. The arrays are indexed by 1 and 2.
constinit struct {
  bool is_muted = false;
  bool may_reread = false;
  std::array<int, 3> real{-1, -1, -1};
  std::array<int, 3> kept{-1, -1, -1};
} muting;

}  // namespace

void mute_process(bool may_reread) {
  muting.may_reread = may_reread;
  if (muting.is_muted) return;
  muting.is_muted = true;
  for (const int descriptor : {STDOUT_FILENO, STDERR_FILENO}) {
    std::fflush(descriptor == STDOUT_FILENO ? stdout : stderr);
    if (muting.kept[descriptor] >= 0) close(muting.kept[descriptor]);
    muting.real[descriptor] = fcntl(descriptor, F_DUPFD_CLOEXEC, 3);
    muting.kept[descriptor] = may_reread ? memfd_create("muted", MFD_CLOEXEC) : open("/dev/null", O_RDWR | O_CLOEXEC);
    dup2(muting.kept[descriptor], descriptor);
  }
}

void unmute_process() {
  if (!muting.is_muted) return;
  muting.is_muted = false;
  for (const int descriptor : {STDOUT_FILENO, STDERR_FILENO}) {
    std::fflush(descriptor == STDOUT_FILENO ? stdout : stderr);
    dup2(muting.real[descriptor], descriptor);
    close(muting.real[descriptor]);
  }
}

bool is_muted() { return muting.is_muted; }

bool is_muted_for(const char* mode) {
  return muting.is_muted && only_writes(mode) && !(muting.may_reread && mode[0] == 'w');
}

void repeat_muted(int descriptor) {
  unmute_process();
  std::array<char, 4096> text{};
  for (off_t at = 0;;) {
    const ssize_t bytes = pread(muting.kept[descriptor], text.data(), text.size(), at);
    if (bytes <= 0 || write(descriptor, text.data(), static_cast<std::size_t>(bytes)) != bytes) break;
    at += bytes;
  }
  close(muting.kept[descriptor]);
  muting.kept[descriptor] = -1;
}

void mute_open_files(bool flushes) {
  const int nowhere = open("/dev/null", O_WRONLY | O_CLOEXEC);
  for_each_open_file([&](std::FILE* file) {
    if (file->_fileno <= STDERR_FILENO || !is_only_for_writing(file)) return;
    if (flushes) std::fflush(file);
    dup2(nowhere, file->_fileno);
  });
  close(nowhere);
}

}  // namespace rubato
