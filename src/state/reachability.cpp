#include "state/reachability.h"

namespace rubato {

bool holds(const Lp& lp, const void* address) {
  for (Extent* extent = lp.extents.first(); extent; extent = extent->next) {
    if (address >= extent && address <= extent->end()) return true;
  }
  return address >= &lp && address <= &lp.log();
}

std::vector<Range> unreachable_blocks(const Lp& lp, LpId id) {
  const std::vector<Range> blocks = LpHeap::live_blocks(lp.body.heap, lp.extents, id);
  std::vector<bool> is_reached(blocks.size());
  std::vector<const Range*> edge;
  const auto reach = [&](const void* address) {
    const Range* block = find_range(blocks, address);
    if (!block || is_reached[block - blocks.data()]) return;
    is_reached[block - blocks.data()] = true;
    edge.push_back(block);
  };
  reach(lp.body.core.state);
  reach(lp.body.timers);
  while (!edge.empty()) {
    const Range* block = edge.back();
    edge.pop_back();
    block->for_each_word([&](const std::byte* /*slot*/, const std::byte* word) { reach(word); });
  }
  std::vector<Range> rest;
  for (std::size_t index = 0; index < blocks.size(); ++index) {
    if (!is_reached[index]) rest.push_back(blocks[index]);
  }
  return rest;
}

}  // namespace rubato
