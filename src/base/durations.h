#pragma once

#include <optional>
#include <string_view>

namespace rubato {

// Reads "90s", "1.5h", "1h30m" or "500ms", or one of Slurm's forms that has a colon or a dash, such as "1-12:00:00".
// A bare number is minutes to Slurm and seconds to most others, so it is refused.
std::optional<double> parse_seconds(std::string_view text);

}  // namespace rubato
