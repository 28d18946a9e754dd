#include "input/matrix_market.h"

#include <fmt/format.h>

#include <numeric>
#include <sstream>

#include "input/rows.h"
#include "machine/limits.h"

namespace rubato {
namespace {

// Its words, in lower case. Some collections write a single percent sign before it.
std::vector<std::string> banner_of(std::string_view text) {
  constexpr std::size_t longest = 200;
  text.remove_prefix(std::min(text.find_first_not_of(" \t\n"), text.size()));
  if (!text.starts_with('%')) return {};
  text = text.substr(0, std::min(text.find('\n'), longest));
  std::istringstream line(lower_case(text.substr(std::min(text.find_first_not_of('%'), text.size()))));
  std::vector<std::string> words;
  for (std::string word; line >> word;) words.push_back(word);
  return words;
}

std::uint64_t whole_field(const Rows& rows, std::size_t column, const char* what, std::uint64_t least,
                          std::uint64_t most) {
  if (column >= rows.fields().size())
    rows.refuse(fmt::format("{} is missing after {}", what, cited(rows.fields().back())));
  const std::optional<std::uint64_t> number = whole_number_in(rows.fields()[column]);
  if (!number || *number < least || *number > most)
    rows.refuse(fmt::format("{} must be a whole number from {} to {}, not {}", what, least, most,
                            cited(rows.fields()[column])));
  return *number;
}

}  // namespace

bool is_matrix_market(std::string_view text) {
  const std::vector<std::string> banner = banner_of(text);
  return !banner.empty() && banner[0] == "matrixmarket";
}

EdgeList parse_matrix_market(std::string_view text, std::string_view file) {
  Rows rows(text, file);
  std::vector<std::string> banner = banner_of(text);
  banner.resize(5);
  const std::string& field = banner[3];
  const std::string& symmetry = banner[4];
  const auto require = [&](bool holds, const std::string& word, const char* wanted) {
    if (!holds) rows.refuse(1, fmt::format("a graph needs a matrix that is {}, not {}", wanted, cited(word)));
  };
  require(banner[2] == "coordinate", banner[2], "'coordinate'");
  require(field == "pattern" || field == "real" || field == "integer" || field == "double", field,
          "'pattern', 'real' or 'integer'");
  require(symmetry == "general" || symmetry == "symmetric", symmetry, "'general' or 'symmetric'");
  if (!rows.next()) rows.refuse("the line with the matrix's sizes is missing");

  constexpr std::uint64_t bytes_per_node = 64;
  const std::uint64_t most_nodes = std::min<std::uint64_t>(UINT32_MAX, available_memory() / bytes_per_node);
  EdgeList list;
  list.is_symmetric = symmetry == "symmetric";
  list.nodes = static_cast<LpId>(whole_field(rows, 0, "the number of rows", 1, most_nodes));
  if (whole_field(rows, 1, "the number of columns", 1, UINT64_MAX) != list.nodes)
    rows.refuse(fmt::format("a graph needs a square matrix, not one of {} rows and {} columns", list.nodes,
                            cited(rows.fields()[1])));
  const std::uint64_t entries = whole_field(rows, 2, "the number of entries", 0, UINT64_MAX);
  while (rows.next()) {
    if (list.edges.size() == entries)
      rows.refuse(
          fmt::format("{} starts an entry beyond the {} that were announced", cited(rows.fields()[0]), entries));
    const std::uint64_t row = whole_field(rows, 0, "the row", 1, list.nodes);
    list.edges.emplace_back(row - 1, whole_field(rows, 1, "the column", 1, list.nodes) - 1);
    if (field == "pattern") continue;
    const std::optional<double> value = rows.fields().size() > 2 ? number_in(rows.fields()[2]) : std::nullopt;
    if (!value) rows.refuse("an entry must end in a number as its value, not in " + cited(rows.fields().back()));
    list.weights.push_back(*value);
  }
  if (list.edges.size() < entries)
    rows.refuse(fmt::format("the file ends after {} of its {} entries", list.edges.size(), entries));
  list.numbers.resize(list.nodes);
  std::iota(list.numbers.begin(), list.numbers.end(), 1);
  return list;
}

}  // namespace rubato
