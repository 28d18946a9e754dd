#include "input/edge_list.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "input/matrix_market.h"
#include "input/node_words.h"

namespace rubato {
namespace {

using Fields = std::span<const std::string_view>;

// What headers call the columns, in lower case and with letters and digits only.
constexpr std::array from_names{"source", "from",     "src",        "origin",     "sender",  "tail",     "start",
                                "u",      "i",        "id1",        "node1",      "nodea",   "fromnode", "sourcenode",
                                "fromid", "sourceid", "fromnodeid", "numericid1", "vertex1", "user1",    "person1"};
constexpr std::array to_names{"target",    "to",         "dst",     "dest",       "destination", "receiver",
                              "recipient", "head",       "end",     "v",          "j",           "id2",
                              "node2",     "nodeb",      "tonode",  "targetnode", "toid",        "targetid",
                              "tonodeid",  "numericid2", "vertex2", "user2",      "person2"};
constexpr std::array weight_names{"weight", "weights", "w", "value"};

struct Columns {
  std::size_t from = 0;
  std::size_t to = 1;
  std::optional<std::size_t> weight{};
};

std::string plain(std::string_view name) {
  std::string text = lower_case(name);
  std::erase_if(text, [](char letter) { return std::string_view(" _-.:").find(letter) != std::string_view::npos; });
  return text;
}

// The earliest of the names counts.
template <class Names>
std::optional<std::size_t> column_named(Fields header, const Names& names) {
  for (const auto& name : names) {
    const auto found = std::ranges::find(header, plain(name), plain);
    if (found != header.end()) return found - header.begin();
  }
  return std::nullopt;
}

// It is one if it has the usual names, or has words where the next row has numbers.
bool is_header(Fields first, Fields second, const Topology::Reading& reading) {
  if (reading.header) return *reading.header;
  if (!reading.weight.empty()) return true;
  const auto is_number = [](std::string_view word) { return number_in(word).has_value(); };
  if (std::ranges::any_of(first, is_number)) return false;
  const auto from = column_named(first, from_names);
  const auto to = column_named(first, to_names);
  // Single letters are as likely to be nodes.
  return (from && to && first[*from].size() + first[*to].size() > 2) || std::ranges::any_of(second, is_number);
}

// R's write.table gives those no place in the header. They are in quotes, or else count from 1.
bool has_row_names(Rows rows) {
  const std::size_t names = rows.fields().size();
  for (std::uint64_t row = 1; row <= 3; ++row) {
    if (!rows.next() || rows.fields().size() != names + 1 || !whole_number_in(rows.fields()[0])) return false;
    if (rows.starts_with_quote()) return true;
    if (whole_number_in(rows.fields()[0]) != row) return false;
  }
  return true;
}

Columns columns_in(const Rows& header, Fields second, const Topology::Reading& reading) {
  const Fields names = header.fields();
  const auto from = column_named(names, from_names);
  const auto to = column_named(names, to_names);
  if (has_row_names(header))
    header.refuse("the header lacks the name of a column\n  Add that. From R, write with row.names = FALSE.");
  // pandas, and R in a CSV file, put the rows' numbers first, under an empty name.
  const std::size_t first = names[0].empty() ? 1 : 0;
  Columns columns = from && to ? Columns{*from, *to} : Columns{first, first + 1};
  if (!reading.weight.empty()) {
    columns.weight = column_named(names, std::array{reading.weight});
    if (!columns.weight) header.refuse("the header has no column " + cited(reading.weight));
    return columns;
  }
  columns.weight = column_named(names, weight_names);
  const std::size_t third = first + 2;
  if (!columns.weight && std::max(columns.from, columns.to) < third && names.size() == third + 1 &&
      second.size() > third && number_in(second[third]))
    columns.weight = third;
  return columns;
}

// NetworkX writes {'weight': 4}, and {} for an edge with none.
double weight_in(const Rows& rows, std::size_t column) {
  if (column >= rows.fields().size() || rows.fields()[column].empty())
    rows.refuse(fmt::format("there is no weight after {}, though the first edge has one", cited(rows.fields().back())));
  std::string_view word = rows.fields()[column];
  if (word.starts_with('{')) {
    constexpr std::string_view key = "'weight': ";
    if (word.find(key) == std::string_view::npos) return 1;
    word.remove_prefix(word.find(key) + key.size());
    word = word.substr(0, word.find_first_of(",}"));
  }
  const std::optional<double> weight = number_in(word);
  if (!weight) rows.refuse(fmt::format("the weight {} is not a number", cited(word)));
  return *weight;
}

// Leaves `rows` before the first edge.
Columns find_columns(Rows& rows, const Topology::Reading& reading) {
  Rows first = rows;
  if (!first.next()) return {};
  Rows second = first;
  const Fields next = second.next() ? second.fields() : Fields();
  if (is_header(first.fields(), next, reading)) return rows.next(), columns_in(rows, next, reading);
  if (!reading.weight.empty()) first.refuse("a column can be chosen by its name only in a file with a header");
  const auto is_weight = [](Fields row) { return row.size() > 2 && (number_in(row[2]) || row[2].starts_with('{')); };
  const bool has_weights = first.fields().size() > 2 && (is_weight(first.fields()) || is_weight(next));
  return {.weight = has_weights ? std::optional<std::size_t>(2) : std::nullopt};
}

}  // namespace

EdgeList parse_edge_list(std::string_view text, std::string_view file, const Topology::Reading& reading) {
  if (is_matrix_market(text) && !reading.weight.empty())
    throw BadInput(fmt::format("{} is a Matrix Market file, whose columns have no names to choose a weight by", file));
  if (is_matrix_market(text)) return parse_matrix_market(text, file);
  Rows rows(text, file);
  const Columns columns = find_columns(rows, reading);
  NodeWords words(rows);
  EdgeList list;
  while (rows.next()) {
    const Fields fields = rows.fields();
    if (fields.size() <= std::max(columns.from, columns.to) || fields[columns.from].empty() ||
        fields[columns.to].empty())
      rows.refuse(fmt::format("an edge needs two nodes, and this line has no other beside {}", cited(fields.back())));
    const LpId from = words.index_of(fields[columns.from]);
    list.edges.emplace_back(from, words.index_of(fields[columns.to]));
    if (columns.weight) list.weights.push_back(weight_in(rows, *columns.weight));
  }
  if (list.edges.empty()) throw BadInput(fmt::format("{} has no edges", file));
  words.name_nodes(list, reading.names);
  return list;
}

}  // namespace rubato
