#include "report/csv.h"

#include <fmt/format.h>

#include <set>

#include "input/rows.h"
#include "report/figures.h"

namespace rubato::csv {
namespace {

std::string cell(double number) {
  return std::isnan(number) ? "" : std::isinf(number) ? (number < 0 ? "-Inf" : "Inf") : fmt::format("{}", number);
}
std::string cell(std::int64_t number) { return std::to_string(number); }
std::string cell(std::uint64_t number) { return std::to_string(number); }
std::string cell(std::string_view words) { return text(words); }

std::string keys_of(const Run& run) {
  std::string cells;
  for (const std::string& key : run.keys) cells += value(key) + ',';
  return cells;
}

std::string header(const std::vector<std::string>& key_names, const std::string& first,
                   const std::vector<std::string>& rest) {
  std::vector<std::string> names = distinct(key_names, {&first, 1});
  names.push_back(first);
  for (const std::string& name : distinct(rest, names)) names.push_back(name);
  std::string line = headings(names);
  line.back() = '\n';
  return line;
}

}  // namespace

std::string text(std::string_view words) {
  std::string quoted = words.find_first_of("=+-@\t\r") == 0 ? "\"'" : "\"";
  for (const char letter : words) quoted.append(letter == '"' ? 2 : 1, letter == '\0' ? ' ' : letter);
  return quoted + '"';
}

std::string value(std::string_view words) {
  return number_in(words) && words.find(',') == std::string_view::npos ? std::string(words) : text(words);
}

std::vector<std::string> distinct(std::vector<std::string> names, std::span<const std::string> fixed) {
  std::set<std::string> taken(fixed.begin(), fixed.end());
  for (std::string& name : names) {
    while (!taken.insert(name).second) name += "_2";
  }
  return names;
}

// A spreadsheet takes a file that starts with a bare ID for another format.
std::string headings(std::span<const std::string> names) {
  const auto is_plain = [](unsigned char letter) { return std::isalnum(letter) || letter == '_' || letter == '.'; };
  std::string line;
  for (const std::string& name : names)
    line += (!name.empty() && !name.starts_with("ID") && std::ranges::all_of(name, is_plain) ? name : text(name)) + ',';
  return line;
}

std::string series(const std::vector<std::string>& key_names, std::span<const Run> runs) {
  Figures columns;
  for (const Run& run : runs) {
    for (std::size_t mark = 0; mark < run.series->size(); ++mark) columns.merge(figures_of((*run.series)[mark]));
  }
  std::vector<std::string> names;
  for (const auto& [name, figure] : columns) names.push_back(name);
  std::string file = header(key_names, "time", names);
  for (const Run& run : runs) {
    for (std::size_t mark = 0; mark < run.series->size(); ++mark) {
      const Results observed = (*run.series)[mark];
      const Figures figures = figures_of(observed);
      file += keys_of(run) + cell(observed.time());
      for (const auto& [name, column] : columns) {
        const auto found = figures.find(name);
        file += ',';
        file += found == figures.end() ? (column.is_sum ? "0" : "")
                : found->second.count  ? cell(*found->second.count)
                                       : cell(found->second.value);
      }
      file += '\n';
    }
  }
  return file;
}

// Columns are in the order in which they first appear.
std::string table(const std::vector<std::string>& key_names, std::span<const Run> runs) {
  using Cells = std::span<const Results::Cell>;
  std::vector<std::string> names;
  std::map<std::string, std::size_t, std::less<>> positions;
  for (const Run& run : runs) {
    run.results->for_each_row([&](LpId /*lp*/, Cells cells) {
      for (const Results::Cell& one : cells) {
        if (!positions.contains(one.column))
          positions.emplace(one.column, names.size()), names.emplace_back(one.column);
      }
    });
  }
  std::string file = header(key_names, "lp", names);
  std::vector<std::string> row(names.size());
  for (const Run& run : runs) {
    const std::string keys = keys_of(run);
    run.results->for_each_row([&](LpId lp, Cells cells) {
      for (const Results::Cell& one : cells)
        row[positions.find(one.column)->second] = std::visit([](auto content) { return cell(content); }, one.value);
      file += keys + std::to_string(lp);
      for (std::string& content : row) (file += ',') += std::exchange(content, {});
      file += '\n';
    });
  }
  return file;
}

}  // namespace rubato::csv
