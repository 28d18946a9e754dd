#pragma once

#include <cstdio>
#include <string>

namespace rubato {

// A file that an event opened for writing. Nothing is created or truncated until that event commits.
class LateFile {
 public:
  // Null, with errno set, if opening it would surely fail. Closing its handle deletes it.
  static LateFile* prepare(const char* path, const char* mode);

  std::FILE* handle() const { return handle_; }
  const std::string& path() const { return path_; }
  const std::string& mode() const { return mode_; }
  bool open();

 private:
  LateFile(const char* path, const char* mode) : path_(path), mode_(mode) {}

  std::string path_;
  std::string mode_;
  std::FILE* handle_ = nullptr;
  std::FILE* file_ = nullptr;
};

}  // namespace rubato
