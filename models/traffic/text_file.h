// Text as people's editors and spreadsheets save it.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace traffic {

inline constexpr std::size_t largest_file = std::size_t{16} << 20;

// The bytes of a file. Throws BadInput.
std::string read_file(const std::string& path);

// UTF-8 from UTF-8, UTF-16 or Latin-1, with no byte order mark, and with "\n" for every kind of line end.
std::string decode(std::string_view bytes);

// Splits at runs of `separators` outside quotes, trims each field, and stops at a field that starts with #.
std::vector<std::string> split_fields(std::string_view line, std::string_view separators);

std::string lower_case(std::string text);

}  // namespace traffic
