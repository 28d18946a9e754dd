#include "sharing/sharing.h"

#include <rubato/types.h>

#include "machine/fp_mode.h"
#include "machine/mappings.h"
#include "memory/process_heap.h"
#include "sharing/rank_watch.h"
#include "state/reachability.h"

namespace rubato {
namespace {

// Beyond this, a list of suspects is not worth its memory.
constexpr std::size_t most_suspects = 1024;

// The first of those words of shared memory that points into one of the blocks.
std::optional<Sharing::Stray> first_into(std::vector<Range> blocks, std::span<std::byte* const> slots) {
  std::ranges::sort(blocks, {}, &Range::start);
  for (const std::byte* slot : slots) {
    if (const Range* block = find_range(blocks, word_at(slot)))
      return Sharing::Stray{LpHeap::owner_of(block->start).value(), slot};
  }
  return std::nullopt;
}

}  // namespace

std::optional<Warning> why_fence_has_a_gap() {
  const char* what = fence_kind() == FenceKind::pages ? unlisted_mappings() : nullptr;
  if (!what) return std::nullopt;
  return Warning{Warning::Topic::order,
                 std::string("the program has mapped ") + what +
                     ", so the run goes in order, on one core\n  The fence can't guard that without protection keys. "
                     "If no event changes it, or anything else that LPs share, run with --no-fence."};
}

std::vector<Range> Sharing::live_blocks() const {
  std::vector<Range> blocks = ProcessHeap::shared()->live_blocks();
  std::ranges::copy(escapes_.blocks(), std::back_inserter(blocks));
  return blocks;
}

std::optional<ClosedPages> Sharing::close_pages() const {
  if (!is_fenced() || fence_kind() != FenceKind::pages) return std::nullopt;
  std::vector<Range> ranges = memory_.ranges();
  for (const Range& mapping : programs_mappings()) ranges.push_back(mapping);
  return std::optional<ClosedPages>(std::in_place, ranges);
}

SharedImage::Changes Sharing::watch(Code code, const std::function<void()>& body, std::optional<LpId> lp) {
  if (options_.is_beside_others) {
    const std::optional<ClosedPages> pages = close_pages();
    const std::uint64_t openings = ClosedPages::openings();
    (Fence::Raised(), body());
    if (ClosedPages::openings() != openings) throw NeedsToBeAlone();
    return {};
  }
  std::optional<RankWatch> ranks;
  if (options_.is_among_ranks) ranks.emplace(memory_, escapes_.blocks(), image_, code == Code::events);
  const FpMode fp_mode = FpMode::current();
  const bool may_have_written = Fence::current().watch(body, ranks ? ranks->watchers() : Fence::Watchers());
  const bool has_changed_fp_mode = FpMode::current() != fp_mode;
  era_ += has_changed_fp_mode ? 1 : 0;
  if (may_have_written) code == Code::result_pass ? void(++era_) : note_change(lp);
  have_events_written_ |= may_have_written && code == Code::events && Fence::current().can_watch();
  SharedImage::Changes changes = ranks ? ranks->changes() : SharedImage::Changes();
  if (ranks && has_changed_fp_mode) changes.obstacle = "changed the floating-point mode";
  return changes;
}

void Sharing::take(std::string_view changes) {
  for (Unpacker in(changes); !in.empty(); ++era_) {
    if (SharedImage::apply(in, memory_, escapes_.blocks())) continue;
    throw Error(
        "one rank changed memory that all LPs share, and this rank's copy of that is not laid out alike\n"
        "  Have every rank do the same before the run, or run on threads, without ranks.");
  }
}

void Sharing::note_change(std::optional<LpId> lp) {
  lps_era_ = ++era_;
  suspects_all_ |= !lp || suspects_.size() == most_suspects;
  if (!suspects_all_) suspects_.push_back(*lp);
}

void Sharing::note_unsorted_events() {
  have_unsorted_run_ = true;
  if (first_pointers_) return;
  first_pointers_ = lps_era_ > 0 ? memory_.pointers_into_runs() : std::vector<std::byte*>();
  std::ranges::sort(*first_pointers_);
}

// A node that such an event has added to a shared container lies in its LP, which may keep a pointer to it too.
std::optional<Sharing::Stray> Sharing::find_unsorted_block(const LpTable& lps, const Owners& owners) const {
  std::vector<std::byte*> slots = memory_.pointers_into_runs();
  std::erase_if(slots, [&](std::byte* slot) { return std::ranges::binary_search(first_pointers_.value(), slot); });
  if (slots.empty()) return std::nullopt;
  std::vector<Range> blocks;
  owners.for_each_lp([&](LpId id) {
    const Lp& lp = lps[id];
    std::ranges::copy_if(LpHeap::live_blocks(lp.body.heap, lp.extents, id), std::back_inserter(blocks),
                         [&](const Range& block) { return !block.contains(lp.body.core.state); });
  });
  return first_into(std::move(blocks), slots);
}

std::optional<Sharing::Stray> Sharing::find_stray_block(const LpTable& lps, const Owners& owners) {
  if (std::exchange(have_unsorted_run_, false) && suspects_all_ && is_fenced()) {
    if (const std::optional<Stray> stray = find_unsorted_block(lps, owners)) return stray;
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
  if (unreachable.empty() || !is_fenced()) return std::nullopt;
  return first_into(std::move(unreachable), memory_.pointers_into_runs());  // any others have only leaked
}

}  // namespace rubato
