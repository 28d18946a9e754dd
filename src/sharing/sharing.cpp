#include "sharing/sharing.h"

#include <rubato/types.h>

#include "machine/fp_mode.h"
#include "state/reachability.h"

namespace rubato {
namespace {

// Beyond this, a list of suspects is not worth its memory.
constexpr std::size_t most_suspects = 1024;

}  // namespace

std::optional<ClosedPages> Sharing::close_pages() const {
  if (!is_fenced() || fence_kind() != FenceKind::pages) return std::nullopt;
  return std::optional<ClosedPages>(std::in_place, memory_.ranges());
}

SharedImage::Changes Sharing::watch(Code code, const std::function<void()>& body, std::optional<LpId> lp) {
  if (options_.is_beside_others && code != Code::result_pass) {
    const std::optional<ClosedPages> pages = close_pages();
    const Fence::Raised raised;
    return body(), SharedImage::Changes();
  }
  std::optional<SharedImage> image;
  std::function<void()> take_image;
  if (options_.is_among_ranks) take_image = [&] { image.emplace(memory_, escapes_.blocks()); };
  const std::vector<off_t> offsets = memory_.input_offsets();
  Fence& fence = Fence::current();
  fence.take_library_call();

  const FpMode fp_mode = FpMode::current();
  const bool may_have_written = fence.watch(body, take_image);
  const bool has_changed_fp_mode = FpMode::current() != fp_mode;
  era_ += has_changed_fp_mode ? 1 : 0;
  if (may_have_written) code == Code::result_pass ? void(++era_) : note_change(lp);
  have_events_written_ |= may_have_written && code == Code::events;
  SharedImage::Changes changes = image ? image->changes() : SharedImage::Changes();
  if (memory_.input_offsets() != offsets) changes.obstacle = "read from a file that all LPs share";
  if (options_.is_among_ranks && fence.take_library_call())
    changes.obstacle = "changed the C library's own state, as rand() does";
  if (options_.is_among_ranks && has_changed_fp_mode) changes.obstacle = "changed the floating-point mode";
  return changes;
}

void Sharing::take(std::string_view changes) {
  if (changes.empty()) return;
  ++era_;
  if (SharedImage::apply(changes, memory_, escapes_.blocks())) return;
  throw Error(
      "one rank changed memory that all LPs share, and this rank's copy of that is not laid out alike\n  Have every "
      "rank do "
      "the same before the run, or run on threads, without mpiexec.");
}

void Sharing::note_change(std::optional<LpId> lp) {
  lps_era_ = ++era_;
  suspects_all_ |= !lp || suspects_.size() == most_suspects;
  if (!suspects_all_) suspects_.push_back(*lp);
}

std::optional<LpId> Sharing::find_stray_block(const LpTable& lps, LpId first, LpId end) {
  std::vector<Range> unreachable;
  const auto search = [&](LpId id) {
    for (const Range& block : unreachable_blocks(lps[id], id)) unreachable.push_back(block);
  };
  for (LpId id = first; suspects_all_ && id < end; ++id) search(id);
  for (const LpId id : suspects_all_ ? std::span<LpId>() : suspects_) search(id);
  suspects_all_ = false;
  suspects_.clear();
  if (unreachable.empty() || !is_fenced()) return std::nullopt;

  std::ranges::sort(unreachable, {}, &Range::start);
  for (const std::byte* slot : memory_.pointers_into_runs()) {
    const Range* block = find_range(unreachable, *reinterpret_cast<const void* const*>(slot));
    if (block) return LpHeap::owner_of(block->start);
  }
  return std::nullopt;  // they have only leaked
}

}  // namespace rubato
