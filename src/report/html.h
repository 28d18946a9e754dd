// The pieces that the report is made of. The charts are plain SVG, so the page runs no script.
#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <vector>

namespace rubato::html {

std::string escaped(std::string_view text);

struct Line {
  std::string name;
  std::vector<std::pair<double, double>> points;  // seconds, and a value from 0 up
};
std::string line_chart(std::string_view id, std::string_view title, const std::vector<Line>& lines);

// Up to this time, since the last, the row of that number held.
struct Spell {
  double until_seconds;
  std::size_t row;
};
std::string band_chart(std::string_view id, std::string_view title, const std::vector<std::string>& rows,
                       const std::vector<Spell>& spells);

struct Bar {
  std::string name;
  std::vector<double> parts;
};
// Each bar is stacked from its parts, which `legend` names.
std::string bar_chart(std::string_view id, std::string_view title, const std::vector<std::string>& legend,
                      const std::vector<Bar>& bars);

// `name` names a row, and the column of the same number.
std::string heat_map(std::string_view id, std::string_view title, const std::vector<std::vector<double>>& cells,
                     const std::function<std::string(std::size_t)>& name);

std::string page(const std::string& body);

// Rows of a name and a value, both plain text.
std::string table(std::string_view id, const std::vector<std::pair<std::string, std::string>>& rows);

}  // namespace rubato::html
