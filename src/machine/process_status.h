#pragma once

#include <cstdint>
#include <fstream>
#include <string>

namespace rubato {

// The number after a key such as "PPid:" in the kernel's status of a process; 0 if there is none.
inline std::uint64_t process_status(std::string_view key, const std::string& process = "self") {
  std::ifstream status("/proc/" + process + "/status");
  for (std::string word; status >> word && word != key;) {
  }
  std::uint64_t number = 0;
  status >> number;
  return number;
}

}  // namespace rubato
