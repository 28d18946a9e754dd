#pragma once

#include "guard/rebinding.h"

// Defines a function that takes `...` after its `format` by its counterpart that takes a va_list.
#define RUBATO_WITH_ARGUMENTS(call) \
  va_list arguments;                \
  va_start(arguments, format);      \
  const int result = call;          \
  va_end(arguments);                \
  return result

namespace rubato {

// The tables of this folder, for rebind().
std::span<const Hook> unwrapped_stdio_hooks();
std::span<const Hook> wide_hooks();
std::span<const Hook> ostream_hooks();

}  // namespace rubato
