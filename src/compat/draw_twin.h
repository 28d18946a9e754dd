// The twin of a function that draws from a stream which the model keeps in its own state.
#pragma once

#include <type_traits>

#include "state/twins.h"

namespace rubato {

// It marks what each pointer among the arguments points to.
template <auto draw>
struct DrawTwin;
template <class Result, class... Arguments, Result (*draw)(Arguments...)>
struct DrawTwin<draw> {
  static Result call(Arguments... arguments) { return (mark(arguments), ...), draw(arguments...); }

  template <class Argument>
  static void mark([[maybe_unused]] Argument argument) {
    if constexpr (std::is_pointer_v<Argument>) will_write(argument, sizeof *argument);
  }
};

#define RUBATO_DRAW_TWIN(draw) RUBATO_TWIN(draw, rubato::DrawTwin<draw>::call)

}  // namespace rubato
