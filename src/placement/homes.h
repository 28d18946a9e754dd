#pragma once

#include <cstdint>
#include <map>
#include <vector>

namespace rubato {

// Which NUMA node each huge page of LPs belongs on, by the bytes that each node's workers have in it.
class Homes {
 public:
  struct Home {
    std::uintptr_t page;
    int node;
  };

  explicit Homes(std::size_t page_bytes) : page_bytes_(page_bytes) {}

  // Memory of an LP that a worker on that node has. It stands for `weight` such LPs.
  void add(std::uintptr_t start, std::size_t bytes, int node, double weight) {
    for (std::uintptr_t at = start; at < start + bytes;) {
      const std::uintptr_t page = at / page_bytes_ * page_bytes_;
      const std::uintptr_t end = std::min(page + page_bytes_, start + bytes);
      bytes_[page][node] += weight * static_cast<double>(end - at);
      at = end;
    }
  }

  // The rest of that page may be what a worker on that node keeps for itself.
  void note_lender(std::uintptr_t page, int node, bool is_in_use) { lenders_[page] = {node, is_in_use}; }

  // The pages that are mostly one node's. One that holds little of any LP belongs with its lender, unless that is idle.
  std::vector<Home> clear_ones() const {
    std::vector<Home> homes;
    for (const auto& [page, by_node] : bytes_) {
      const auto lender = lenders_.find(page);
      const bool has_lender = lender != lenders_.end();
      const double least = has_lender && !lender->second.is_in_use ? 0 : least_share * static_cast<double>(page_bytes_);
      double all = 0;
      for (const auto& [node, bytes] : by_node) all += bytes;
      if (has_lender && all <= least) homes.push_back({page, lender->second.node});
      for (const auto& [node, bytes] : by_node) {
        if (bytes > clear_majority * all && bytes > least) homes.push_back({page, node});
      }
    }
    return homes;
  }

 private:
  struct Lender {
    int node;
    bool is_in_use;
  };

  static constexpr double clear_majority = 0.6;
  static constexpr double least_share = 0.25;

  std::size_t page_bytes_;
  std::map<std::uintptr_t, std::map<int, double>> bytes_;
  std::map<std::uintptr_t, Lender> lenders_;
};

}  // namespace rubato
