#include "sharing/stray_search.h"

#include "guard/fence.h"
#include "state/reachability.h"

namespace rubato {
namespace {

// Beyond this, a list of suspects is not worth its memory.
constexpr std::size_t most_suspects = 1024;

// The first of those words of shared memory that points into one of the blocks.
std::optional<Stray> first_into(std::vector<Range> blocks, std::span<std::byte* const> slots) {
  std::ranges::sort(blocks, {}, &Range::start);
  for (const std::byte* slot : slots) {
    if (const Range* block = find_range(blocks, word_at(slot)))
      return Stray{LpHeap::owner_of(block->start).value(), slot};
  }
  return std::nullopt;
}

}  // namespace

void StraySearch::suspect(std::optional<LpId> lp) {
  suspects_all_ |= !lp || suspects_.size() == most_suspects;
  if (!suspects_all_) suspects_.push_back(*lp);
}

void StraySearch::note_unsorted_events(bool may_point_into_lps) {
  have_unsorted_run_ = true;
  if (first_pointers_) return;
  first_pointers_ = may_point_into_lps ? memory_.pointers_into_runs() : std::vector<std::byte*>();
  std::ranges::sort(*first_pointers_);
}

// A node that such an event has added to a shared container lies in its LP, which may keep a pointer to it too.
std::optional<Stray> StraySearch::find_unsorted(const LpTable& lps, const Owners& owners) const {
  std::vector<std::byte*> slots = memory_.pointers_into_runs();
  std::erase_if(slots,
                [&](std::byte* slot) { return first_pointers_ && std::ranges::binary_search(*first_pointers_, slot); });
  if (slots.empty()) return std::nullopt;
  std::vector<Range> blocks;
  owners.for_each_lp([&](LpId id) {
    const Lp& lp = lps[id];
    std::ranges::copy_if(LpHeap::live_blocks(lp.body.heap, lp.extents, id), std::back_inserter(blocks),
                         [&](const Range& block) { return !block.contains(lp.body.core.state); });
  });
  return first_into(std::move(blocks), slots);
}

std::optional<Stray> StraySearch::find(const LpTable& lps, const Owners& owners) {
  if (std::exchange(have_unsorted_run_, false) && suspects_all_) {
    if (const std::optional<Stray> stray = find_unsorted(lps, owners)) return stray;
  }
  std::vector<Range> unreachable;
  const auto search = [&](LpId id) {
    for (const Range& block : unreachable_blocks(lps[id], id)) unreachable.push_back(block);
  };
  // A fence that can't watch has every LP suspected after each epoch in order, and they are far slower to search.
  if (suspects_all_ && (Fence::current().can_watch() || !memory_.pointers_into_runs().empty()))
    owners.for_each_lp(search);
  for (const LpId id : suspects_all_ ? std::span<LpId>() : suspects_) {
    if (owners.of(id) != Owners::other_rank) search(id);
  }
  suspects_all_ = false;
  suspects_.clear();
  if (unreachable.empty()) return std::nullopt;
  return first_into(std::move(unreachable), memory_.pointers_into_runs());  // any others have only leaked
}

}  // namespace rubato
