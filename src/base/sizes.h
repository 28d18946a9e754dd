#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace rubato {

constexpr std::size_t round_up(std::size_t value, std::size_t power_of_two) {
  return (value + power_of_two - 1) & ~(power_of_two - 1);
}

// Reads "512M", "1.5 GiB", "64kb" or "4096". Units are powers of 1024.
std::optional<std::uint64_t> parse_size(std::string_view text);

// Gives "512M" or "1.5G": at most one decimal, in a form that parse_size reads.
std::string format_size(std::uint64_t bytes);

}  // namespace rubato
