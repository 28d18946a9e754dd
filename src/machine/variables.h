#pragma once

#include <cstddef>
#include <string>
#include <vector>

namespace rubato {

struct Variable {
  std::string symbol;  // as the linker knows it
  std::byte* start;
  std::size_t bytes;
};

// The writable globals and statics of this program, without its shared libraries. None if it has been stripped.
std::vector<Variable> program_variables();

// A symbol as its author wrote it.
std::string readable_name(const std::string& symbol);

}  // namespace rubato
