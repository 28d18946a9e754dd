#include "control/standstill.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

namespace rubato {
namespace {

// A wave of events with no delay may be deep, or may take long, but is seldom both.
constexpr std::uint32_t suspicious_depth = 100 * depth::generation;
constexpr Nanos suspicious_ns = 2'000'000'000;
// The events of a cycle pass from LP to LP, so those are noted several times in the second half of that.
constexpr Nanos sampling_gap = 50'000'000;
constexpr std::size_t most_named = 8;

}  // namespace

void Standstill::note(const EventKey& next, Nanos real_age) {
  if (next.time != first_.time) first_ = next, since_ = real_age, lps_.clear();
  if (has_warned_ || next.depth - first_.depth < suspicious_depth || real_age - since_ < suspicious_ns / 2) return;
  const bool is_due = real_age - since_ >= suspicious_ns;
  if (is_due || real_age - sampled_at_ >= sampling_gap) note_lps(next.time), sampled_at_ = real_age;
  if (is_due) warn(next.time);
}

void Standstill::note_lps(Time time) {
  for (const auto& space : simulation_.workspaces) {
    space->for_each_pending([&](const Event& event) {
      if (event.key.time != time || lps_.size() > most_named) return;
      lps_.insert({event.receiver, simulation_.rules.tie_break.sender(event.key)});
    });
  }
}

void Standstill::warn(Time time) {
  has_warned_ = true;
  Bytes own;
  for (const LpId lp : lps_) pack(own, lp);
  for (const Bytes& each : simulation_.ranks.gather_bytes(own)) {
    for (Unpacker in(each); !in.empty();) lps_.insert(in.value<LpId>());
  }
  std::vector<LpId> named(lps_.begin(), lps_.end());
  named.resize(std::min(named.size(), most_named));
  simulation_.warnings.add(
      {Warning::Topic::standstill,
       fmt::format("the clock stands still at time {}: events of LP {}{} keep causing more for that same time\n"
                   "  Look for a cycle of sends with no delay, or for a delay that is lost in rounding: at this time, "
                   "one below {:.2g} is. Ctrl-C stops the run.",
                   time, fmt::join(named, ", LP "), named.size() < lps_.size() ? " and others" : "",
                   (std::nextafter(time, never) - time) / 2)});
}

}  // namespace rubato
