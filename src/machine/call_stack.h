#pragma once

#include <array>
#include <string>

namespace rubato {

// Where a thread was, innermost call first. A signal handler may take one.
struct CallStack {
  std::array<const void*, 20> places{};

  static CallStack here();
  // The innermost place in the model's own files, as "model.cpp:17"; or, with no debugging information, nothing.
  std::string source_line() const;
};

}  // namespace rubato
