#include "files/late_file.h"

#include <unistd.h>

#include <cerrno>
#include <cstring>
#include <filesystem>
#include <utility>

#include "files/file_buffers.h"
#include "machine/fence_gate.h"

extern "C" {
decltype(fopen) __real_fopen;
decltype(fclose) __real_fclose;
}

namespace rubato {
namespace {

bool will_open(const std::filesystem::path& path) {
  std::error_code ignored;
  if (access(path.c_str(), W_OK) == 0) return !std::filesystem::is_directory(path, ignored);
  return errno == ENOENT && path.has_filename() &&
         access(path.has_parent_path() ? path.parent_path().c_str() : ".", W_OK) == 0;
}

}  // namespace

std::FILE* prepare_late_file(const char* path, const char* mode) {
  const FenceGap gap;
  const int model_errno = errno;
  std::FILE* file = !std::strchr(mode, 'x') && will_open(path) ? __real_fopen("/dev/null", mode) : nullptr;
  if (!file) return nullptr;
  close(std::exchange(file->_fileno, -1));
  file->_offset = -1;  // unknown
  hide_buffer(file);
  errno = model_errno;
  return file;
}

bool open_late_file(std::FILE* file, const char* path, const char* mode) {
  std::FILE* real = __real_fopen(path, mode);
  if (!real) return false;
  std::swap(file->_fileno, real->_fileno);
  return close_file(real);
}

bool close_file(std::FILE* file) {
  const FenceGap gap;
  const bool is_open = file->_fileno != -1;
  return __real_fclose(file) == 0 || !is_open;
}

}  // namespace rubato
