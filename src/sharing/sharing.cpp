#include "sharing/sharing.h"

#include <rubato/types.h>

#include "machine/fp_mode.h"
#include "machine/mappings.h"
#include "memory/process_heap.h"
#include "sharing/rank_watch.h"

namespace rubato {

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
  strays_.suspect(lp);
}

}  // namespace rubato
