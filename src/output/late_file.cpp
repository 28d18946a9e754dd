#include "output/late_file.h"

#include <unistd.h>

#include <cerrno>
#include <filesystem>
#include <memory>

#include "output/relay.h"

namespace rubato {

LateFile* LateFile::prepare(const char* path, const char* mode) {
  if (access(path, W_OK) != 0) {
    if (errno != ENOENT) return nullptr;
    const std::filesystem::path folder = std::filesystem::path(path).parent_path();
    if (access(folder.empty() ? "." : folder.c_str(), W_OK) != 0) return nullptr;
  }
  const auto write = [](void* self, const char* text, std::size_t bytes) -> ssize_t {
    std::FILE* file = static_cast<LateFile*>(self)->file_;
    return file && std::fwrite(text, 1, bytes, file) == bytes && std::fflush(file) == 0 ? static_cast<ssize_t>(bytes)
                                                                                        : 0;
  };
  const auto close = [](void* self) {
    const std::unique_ptr<LateFile> late(static_cast<LateFile*>(self));
    return late->file_ ? std::fclose(late->file_) : 0;
  };
  std::unique_ptr<LateFile> late(new LateFile(path, mode));
  late->handle_ = fopencookie(late.get(), "w", {.read = nullptr, .write = write, .seek = nullptr, .close = close});
  return late->handle_ ? late.release() : nullptr;
}

bool LateFile::open() {
  file_ = std::fopen(path_.c_str(), mode_.c_str());
  Relay::note_closed(file_);  // the model writes to the handle, never to this
  return file_ != nullptr;
}

}  // namespace rubato
