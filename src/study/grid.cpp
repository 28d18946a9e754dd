#include "study/grid.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <set>

#include "input/rows.h"

namespace rubato {
namespace {

constexpr std::size_t most_points = 1'000'000;

std::string bare(std::string_view name) {
  name.remove_prefix(std::min(name.find_first_not_of("- "), name.size()));
  return std::string(name.substr(0, name.find_last_not_of(' ') + 1));
}

const Flags::Flag& flag_named(const std::string& name, const Flags& flags) {
  std::vector<std::string> names;
  for (const Flags::Flag& flag : flags.all()) {
    if (bare(flag.name) == name) return flag;
    if (std::ranges::count(names, bare(flag.name)) == 0) names.push_back(bare(flag.name));
  }
  throw BadInput(fmt::format("can't vary {}\n  It can vary {}.{}", cited(name), fmt::join(names, ", "),
                             name == "seed" ? " For several seeds, use --replications." : ""));
}

}  // namespace

Grid::Grid(std::span<const std::string> sweeps, const Flags& flags) try {
  for (const std::string& sweep : sweeps) {
    const std::size_t equals = sweep.find('=');
    std::vector<std::string> values = Flags::read_list(equals == std::string::npos ? "" : sweep.substr(equals + 1));
    if (values.empty()) throw BadInput("needs a flag and its values, such as rate=1,2,4, not " + cited(sweep));
    const std::string name = bare(sweep.substr(0, equals));
    if (const std::vector<std::string> known = names(); std::ranges::count(known, name) > 0)
      throw BadInput("is given twice for " + cited(name));
    if (std::set(values.begin(), values.end()).size() < values.size())
      throw BadInput("has a value twice in " + cited(sweep));
    if ((size_ *= values.size()) > most_points)
      throw BadInput(fmt::format("can't have more than {} points", most_points));
    axes_.push_back({flag_named(name, flags), std::move(values)});
  }
} catch (const BadInput& complaint) {
  throw BadInput(std::string("--sweep ") + complaint.what());
}

std::vector<std::string> Grid::names() const {
  std::vector<std::string> all(axes_.size());
  std::ranges::transform(axes_, all.begin(), [](const Axis& axis) { return bare(axis.flag.name); });
  return all;
}

std::vector<std::string> Grid::values_at(std::size_t point) const {
  std::vector<std::string> values(axes_.size());
  for (std::size_t axis = axes_.size(); axis-- > 0; point /= axes_[axis].values.size())
    values[axis] = axes_[axis].values[point % axes_[axis].values.size()];
  return values;
}

std::string Grid::describe(std::size_t point) const {
  std::vector<std::string> words = values_at(point);
  for (std::size_t axis = 0; axis < axes_.size(); ++axis) words[axis] = axes_[axis].flag.name + " " + words[axis];
  return fmt::format("{}", fmt::join(words, " "));
}

void Grid::Axis::set(const std::string& value) const try {
  if (flag.takes_value) return flag.read(value);
  const std::string word = lower_case(value);
  if (word == "on" || word == "true" || word == "yes" || word == "1") return flag.read("");
  if (word != "off" && word != "false" && word != "no" && word != "0")
    throw BadInput("needs on or off, not " + cited(value));
  if (!flag.fallback.empty()) flag.read("off");
} catch (const BadInput& complaint) {
  throw BadInput(fmt::format("in --sweep: {} {}", flag.name, complaint.what()));
}

void Grid::set(std::size_t point) const {
  const std::vector<std::string> values = values_at(point);
  for (std::size_t axis = 0; axis < axes_.size(); ++axis) axes_[axis].set(values[axis]);
}

void Grid::try_all_values() const {
  for (const Axis& axis : axes_) {
    for (const std::string& value : axis.values) axis.set(value);
  }
}

}  // namespace rubato
