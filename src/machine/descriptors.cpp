#include "machine/descriptors.h"

#include <filesystem>

namespace rubato {

std::string path_of_descriptor(int descriptor) {
  std::error_code closed;
  return std::filesystem::read_symlink("/proc/self/fd/" + std::to_string(descriptor), closed);
}

bool is_ordinary_file(const std::string& path) {
  std::error_code missing;
  return std::filesystem::is_regular_file(path, missing) && !path.starts_with("/dev/") && !path.starts_with("/proc/") &&
         !path.starts_with("/sys/");
}

std::vector<int> descriptors_of_ordinary_files() {
  std::vector<int> all;
  std::error_code no_proc;
  for (const auto& entry : std::filesystem::directory_iterator("/proc/self/fd", no_proc)) {
    const int descriptor = std::stoi(entry.path().filename());
    if (is_ordinary_file(path_of_descriptor(descriptor))) all.push_back(descriptor);
  }
  return all;
}

}  // namespace rubato
