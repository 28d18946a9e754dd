#include <rubato/text_file.h>

#include <algorithm>
#include <numeric>

#include "input/edge_list.h"
#include "input/rows.h"

namespace rubato {

Topology Topology::read(const std::string& path) { return read(path, {}); }

Topology Topology::read(const std::string& path, const Reading& reading) {
  EdgeList list = parse_edge_list(read_text(path), path, reading);
  const bool directed = reading.directed && !list.is_symmetric;
  Topology topology = list.weights.empty() ? graph(list.nodes, list.edges, directed)
                                           : weighted_graph(list.nodes, list.edges, list.weights, directed);
  Labels& labels = topology.labels_;
  labels.numbers = std::move(list.numbers);
  labels.names = std::move(list.names);
  labels.by_name.resize(labels.names.size());
  std::iota(labels.by_name.begin(), labels.by_name.end(), 0);
  std::ranges::sort(labels.by_name, {}, [&](LpId lp) -> const std::string& { return labels.names[lp]; });
  return topology;
}

std::string Topology::name(LpId lp) const {
  check(lp);
  return !labels_.names.empty() ? labels_.names[lp]
                                : std::to_string(labels_.numbers.empty() ? lp : labels_.numbers[lp]);
}

std::optional<LpId> Topology::find(std::string_view name) const {
  if (!labels_.names.empty()) {
    const auto name_of = [&](LpId lp) -> std::string_view { return labels_.names[lp]; };
    const auto found = std::ranges::lower_bound(labels_.by_name, name, {}, name_of);
    return found != labels_.by_name.end() && name_of(*found) == name ? std::optional(*found) : std::nullopt;
  }
  const std::optional<std::uint64_t> number = whole_number_in(name);
  if (!number) return std::nullopt;
  if (labels_.numbers.empty()) return *number < size_ ? std::optional(static_cast<LpId>(*number)) : std::nullopt;
  const auto found = std::ranges::lower_bound(labels_.numbers, *number);
  if (found == labels_.numbers.end() || *found != *number) return std::nullopt;
  return static_cast<LpId>(found - labels_.numbers.begin());
}

}  // namespace rubato
