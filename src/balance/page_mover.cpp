#include "balance/page_mover.h"

#include "placement/homes.h"

namespace rubato {
namespace {

// Longer than any trial, and than moving a worker's share of the pages takes many times over.
constexpr Nanos shortest_stay = 30'000'000;
constexpr double stay_for_each_byte_ns = 4;
// A page that is worth moving has tens of LPs in so large a sample.
constexpr double samples_for_each_page = 64;

std::uintptr_t address_of(const void* pointer) { return reinterpret_cast<std::uintptr_t>(pointer); }

}  // namespace

PageMover::PageMover(Simulation& simulation, WorkerPool& pool, const CpuBinding& binding)
    : simulation_(simulation),
      pool_(pool),
      binding_(binding),
      has_nodes_(binding.node_of(0) != binding.node_of(simulation.most_workers() - 1)) {}

void PageMover::place_table() {
  if (!has_nodes_) return;
  for (const auto& [page, node] : misplaced_pages(0)) place_page(page, node);
}

void PageMover::note_move() {
  const double bytes_each = static_cast<double>(simulation_.budget.taken()) / simulation_.first_workers();
  if (has_nodes_) due_ = wall_clock() + shortest_stay + static_cast<Nanos>(stay_for_each_byte_ns * bytes_each);
}

void PageMover::move_if_due(unsigned workers) {
  if (due_ == INT64_MAX || wall_clock() < due_) return;
  due_ = INT64_MAX;
  const std::vector<std::pair<void*, int>> pages = misplaced_pages(workers);
  if (pages.empty()) return;
  const unsigned helpers = std::max(workers, std::min(simulation_.first_workers(), binding_.cores()));  // idle ones too
  pool_.run(helpers, [&](unsigned self) {
    for (std::size_t at = self; at < pages.size(); at += helpers) move_page(pages[at].first, pages[at].second);
  });
  simulation_.workspaces[0]->counters.moved_pages += pages.size();
}

// It takes them to be where they belong from now on. No workers are in use before the LPs are created.
std::vector<std::pair<void*, int>> PageMover::misplaced_pages(unsigned workers) {
  const LpTable& table = simulation_.lps;
  const double pages = static_cast<double>(simulation_.budget.taken()) / huge_page;
  const double stride = std::max(
      static_cast<double>(simulation_.ranks.share_of(simulation_.rules.lp_count)) / (samples_for_each_page * pages),
      1.0);
  Homes homes(huge_page);
  for (double at = 0; at < simulation_.rules.lp_count; at += stride) {
    const auto id = static_cast<LpId>(at);
    if (!simulation_.has(id)) continue;
    const int node = binding_.node_of(simulation_.owners.of(id));
    homes.add(address_of(&table[id]), table.record_bytes(), node, stride);
    for (Extent* extent = workers > 0 ? table[id].extents.first() : nullptr; extent; extent = extent->next) {
      if (!extent->visitor) continue;
      homes.add(address_of(extent), extent->bytes, node, stride);
      if (extent->visitor == Extent::other_rank) continue;
      const Arena& lender = Arena::owner_of(extent);
      const bool is_in_use = std::ranges::any_of(std::span(simulation_.arenas).first(workers),
                                                 [&](const auto& arena) { return arena.get() == &lender; });
      for (auto page = address_of(extent) / huge_page * huge_page; page < address_of(extent->end());
           page += huge_page) {
        homes.note_lender(page, lender.node(), is_in_use);
        nodes_.try_emplace(page, lender.node());
      }
    }
  }
  std::vector<std::pair<void*, int>> misplaced;
  for (const Homes::Home& home : homes.clear_ones()) {
    int& node = nodes_.try_emplace(home.page, any_node).first->second;
    if (std::exchange(node, home.node) != home.node)
      misplaced.emplace_back(reinterpret_cast<void*>(home.page), home.node);
  }
  return misplaced;
}

}  // namespace rubato
