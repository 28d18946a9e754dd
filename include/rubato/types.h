#pragma once

#include <cstdint>
#include <limits>
#include <stdexcept>
#include <string>

namespace rubato {

/// Virtual time, in whatever unit the model chooses. A run starts at 0.
using Time = double;

/// The number of a logical process (LP), from 0 to the number of LPs less one.
using LpId = std::uint32_t;

inline constexpr Time never = std::numeric_limits<Time>::infinity();

/// The model or the run failed. The message names the cause and, inside a run, the LP and the time.
class Error : public std::runtime_error {
 public:
  explicit Error(const std::string& message, int exit_code = 1) : std::runtime_error(message), exit_code_(exit_code) {}
  int exit_code() const { return exit_code_; }

 private:
  int exit_code_;
};

/// A flag, a setting or an input file is wrong. Nothing has run.
class BadInput : public Error {
 public:
  explicit BadInput(const std::string& message) : Error(message, 2) {}
};

}  // namespace rubato
