// The fields of a line, as people type them.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace traffic {

inline constexpr std::size_t largest_file = std::size_t{16} << 20;

// Splits at runs of `separators` outside quotes, trims each field, and stops at a field that starts with #.
std::vector<std::string> split_fields(std::string_view line, std::string_view separators);

std::string lower_case(std::string text);

}  // namespace traffic
