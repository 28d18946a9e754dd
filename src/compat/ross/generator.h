// L'Ecuyer and Andres's combination of four linear congruential generators (1997), which ROSS uses. Its sequence is cut
// into streams of 2^72 draws, and those into segments of 2^41.
#pragma once

#include <array>
#include <utility>

#include "compat/ross/ross.h"

namespace rubato::ross {

inline constexpr std::array<std::uint64_t, 4> moduli{2147483647, 2147483543, 2147483423, 2147483323};
using Factors = std::array<std::uint64_t, 4>;
inline constexpr Factors one_step{45991, 207707, 138556, 49689};

// The terms are added in this order, so that even the last bit is ROSS's. Sums take the place of branches, which no
// processor could predict.
[[gnu::always_inline]] inline double advance(tw_rng_stream& stream, const Factors& factors) {
  const auto term = [&](std::size_t part) __attribute__((always_inline)) {
    stream.Cg[part] =
        static_cast<std::int32_t>(factors[part] * static_cast<std::uint32_t>(stream.Cg[part]) % moduli[part]);
    return 1.0 / static_cast<double>(moduli[part]) * stream.Cg[part];
  };
  double sum = term(0);
  sum -= term(1), sum += static_cast<int>(sum < 0);
  sum += term(2), sum -= static_cast<int>(sum >= 1);
  sum -= term(3), sum += static_cast<int>(sum < 0);
  return sum;
}

inline double draw(tw_rng_stream& stream) { return ++stream.count, advance(stream, one_step); }

}  // namespace rubato::ross
