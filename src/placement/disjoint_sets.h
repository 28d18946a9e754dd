#pragma once

#include <cstdint>
#include <numeric>
#include <vector>

namespace rubato {

// Union-find over the numbers from 0. The caller picks which root stays.
class DisjointSets {
 public:
  explicit DisjointSets(std::size_t size) : parents_(size) { std::iota(parents_.begin(), parents_.end(), 0); }

  std::uint32_t root_of(std::uint32_t member) {
    while (parents_[member] != member) member = parents_[member] = parents_[parents_[member]];
    return member;
  }
  void join(std::uint32_t root, std::uint32_t other_root) { parents_[other_root] = root; }

  // Of each member.
  const std::vector<std::uint32_t>& roots() {
    for (std::uint32_t member = 0; member < parents_.size(); ++member) parents_[member] = root_of(member);
    return parents_;
  }

 private:
  std::vector<std::uint32_t> parents_;
};

}  // namespace rubato
