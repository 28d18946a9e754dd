#include "conservative/windows.h"

#include <algorithm>
#include <cmath>

namespace rubato {
namespace {

// The least delay that has been seen is seldom quite the least there is.
constexpr double trusted_share = 0.98;
// Narrower rounds still have enough.
constexpr std::uint32_t too_many_in_enoughs = 4;
// Keeps the sum of a time and a width finite.
constexpr Time widest = 1e300;
// The rounds that any epoch may take to wind down.
constexpr std::uint64_t least_winding_down = 32;

}  // namespace

std::optional<EventKey> Windows::next(const Status& all) {
  ceiling_ = std::min(ceiling_, all.ceiling);
  if (!(all.lowest < ceiling_)) return std::nullopt;
  ++rounds_;
  lookahead_ = std::min(lookahead_, all.least_delay);
  adapt_width(all);
  floor_ = all.lowest.time;

  const EventKey limit = limit_after(all.lowest);
  furthest_limit_ = std::max(furthest_limit_, limit);
  if (heeds_wishes_) wind_down(all);
  return std::min(ceiling_, limit);
}

// The deepest generation has no next, and can send nothing for its own time.
EventKey Windows::limit_after(const EventKey& lowest) {
  if (lookahead_ == 0 && lowest.depth < UINT32_MAX) return lowest.next_generation();
  const Time span = std::min(trusted_share * lookahead_, width_);
  limit_ = std::min(floor_ + span, std::max(limit_, floor_) + span / 2);
  if (limit_ <= floor_) limit_ = std::nextafter(floor_, never);
  return EventKey::start_of(limit_);
}

// The model's time scale is unknown at first, so the width grows from the first step that the floor takes. It
// must not outgrow the slowest worker, or the others run far ahead and the epoch takes long to end.
void Windows::adapt_width(const Status& all) {
  // An epoch's first two statuses are of no window, and its last are of windows that the ceiling has cut short.
  const bool was_whole = rounds_ > 2 && furthest_limit_ < ceiling_;
  if (all.events > too_many_in_enoughs * enough_events_) {
    width_ = std::min(width_, lookahead_) / 2;
  } else if (was_whole && all.events < enough_events_ && !all.had_enough && may_widen()) {
    width_ = std::min(std::max(2 * width_, all.lowest.time - floor_), widest);
  }
}

// Ending where the furthest worker has got undoes nothing. If the others take too long to get there, it ends here.
void Windows::wind_down(const Status& all) {
  const bool has_collapsed = planned_lookahead_ < never ? lookahead_ < planned_lookahead_ / 2 : lookahead_ == 0;
  if (!ending_since_ && (all.must_end || all.may_end || has_collapsed)) {
    ending_since_ = rounds_;
    ceiling_ = std::min(ceiling_, furthest_limit_);
  } else if (ending_since_ && rounds_ > 2 * *ending_since_ + least_winding_down) {
    ceiling_ = std::min(ceiling_, all.lowest.successor());
  }
}

}  // namespace rubato
