#pragma once

#include <string>
#include <vector>

#include "machine/modules.h"

namespace rubato {

struct Variable {
  std::string symbol;  // as the linker knows it
  Range memory;        // of a thread-local one, the calling thread's

  // As its author wrote it.
  std::string name() const;
};

// Its globals, statics and thread-local variables that can be changed. Of a stripped one, only those that it exports.
std::vector<Variable> variables_of(const Module& module);

}  // namespace rubato
