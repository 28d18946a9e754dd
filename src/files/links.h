#pragma once

#include <filesystem>

namespace rubato {

// Where to put a file that replaces this one, so that a link stays a link. Its target need not exist.
inline std::filesystem::path follow_links(std::filesystem::path path) {
  constexpr int most_hops = 40;  // as in the kernel
  std::error_code error;
  for (int hops = 0; hops < most_hops && std::filesystem::is_symlink(path, error); ++hops)
    path = path.parent_path() / std::filesystem::read_symlink(path, error);
  return path;
}

}  // namespace rubato
