#pragma once

#include <rubato/topology.h>

#include <string_view>

namespace rubato {

// A file's edges, between nodes that are numbered from 0 without gaps.
struct EdgeList {
  LpId nodes = 0;
  std::vector<std::pair<LpId, LpId>> edges;
  std::vector<double> weights;  // one for each edge, or none
  bool is_symmetric = false;    // the file says so
  // What the file calls each node. It has one or the other, and numbers are in ascending order.
  std::vector<std::uint64_t> numbers;
  std::vector<std::string> names;
};

// Throws BadInput, which names the file, the line and the word.
EdgeList parse_edge_list(std::string_view text, std::string_view file, const Topology::Reading& reading);

}  // namespace rubato
