// The files of --series and --table. Both are at version 1, which has no column for that; a later one will have
// `format_version`.
#pragma once

#include <span>

#include "base/series.h"

namespace rubato::csv {

// In quotes. One that a spreadsheet would run as a formula gets an apostrophe in front.
std::string text(std::string_view words);
// Bare if it is a number, and else as text.
std::string value(std::string_view words);
// A name that is among the `fixed` ones, or that comes twice, gets "_2" added.
std::vector<std::string> distinct(std::vector<std::string> names, std::span<const std::string> fixed);
// The cells of a header, each with a comma after it.
std::string headings(std::span<const std::string> names);

// One run of several, with the cells that tell it from the others.
struct Run {
  std::vector<std::string> keys;
  const Results* results;
  const Series* series;
};
std::string series(const std::vector<std::string>& key_names, std::span<const Run> runs);
std::string table(const std::vector<std::string>& key_names, std::span<const Run> runs);

}  // namespace rubato::csv
