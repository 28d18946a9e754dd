// What all charts share.
#pragma once

#include <array>
#include <span>
#include <string>
#include <vector>

namespace rubato::html {

inline constexpr std::array colours{"#1f6fb2", "#d9642b", "#c4c9cf"};
// The area within the axes.
inline constexpr double left = 56;
inline constexpr double width = 290;
inline constexpr double top = 8;
inline constexpr double height = 140;

std::string figure(std::string_view id, std::string_view title, const std::vector<std::string>& legend, double tall,
                   const std::string& body, std::span<const char* const> palette = colours);
std::string label(double x, double y, const char* anchor, std::string_view text);

}  // namespace rubato::html
