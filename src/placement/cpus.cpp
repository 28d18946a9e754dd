#include "placement/cpus.h"

#include <algorithm>
#include <numeric>

namespace rubato {

std::vector<Cpu> choose_cpus(std::span<const Cpu> allowed, unsigned workers, const std::function<bool(int)>& claim) {
  if (workers > allowed.size()) return {};
  std::vector<std::size_t> order(allowed.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(), [&](auto a, auto b) { return allowed[a].sibling < allowed[b].sibling; });

  std::vector<std::size_t> granted;
  for (const std::size_t index : order) {
    if (granted.size() < workers && claim(allowed[index].id)) granted.push_back(index);
  }
  if (granted.size() < workers) return {};
  std::sort(granted.begin(), granted.end());
  std::vector<Cpu> chosen;
  chosen.reserve(workers);
  for (const std::size_t index : granted) chosen.push_back(allowed[index]);
  return chosen;
}

}  // namespace rubato
