#pragma once

#include <string>
#include <vector>

namespace rubato {

// Empty if it is not open.
std::string path_of_descriptor(int descriptor);

// A regular file that has a name, and is not the kernel's or in shared memory.
bool is_ordinary_file(const std::string& path);

// Those that are open on such files, in no order.
std::vector<int> descriptors_of_ordinary_files();

}  // namespace rubato
