#include "run/watchman.h"

namespace rubato {
namespace {

// For a stopping run to finish the present instant.
constexpr Nanos instant_ns = 100'000'000;
// A run stops this share of its time limit early, within these bounds, for its last events and its results.
constexpr double margin_share = 0.02;
constexpr double least_margin_seconds = 0.3;
constexpr double most_margin_seconds = 60;
// A resumed run goes on for this share of its limit however long it has taken to load, or no leg might get any further.
constexpr double least_working_share = 0.25;
// Slow rates, in bytes a second, at which its memory is gone through for results, and is saved.
constexpr double finishing_rate = 500e6;
constexpr double saving_rate = 100e6;
// Then control/standstill.h should have a look, for which Time Warp needs to be given sync points.
constexpr Nanos still_ns = 200'000'000;

double seconds(Nanos ns) { return static_cast<double>(ns) * 1e-9; }

}  // namespace

void Watchman::look(Nanos now) {
  Alarms& alarms = simulation_.alarms;
  if (!working_since_ && simulation_.progress.committed > simulation_.progress.resumed_events) working_since_ = now;
  if (is_time_up(now)) alarms.is_time_up = true;
  if (is_save_due(now)) alarms.wants_save = true;
  if (simulation_.interrupted() && !stopping_since_) stopping_since_ = now;
  if (stopping_since_ && now - *stopping_since_ >= instant_ns) alarms.is_overdue = true;
  const bool wants_sync = does_clock_stand_still(now) || alarms.wants_save || alarms.is_overdue;
  if (wants_sync) alarms.wants_sync = true;
  // A thread's own tick stands still while its event sleeps or reads.
  for (const auto& space : simulation_.workspaces) {
    if (std::atomic<bool>* ticked = space->ticked; ticked && (wants_sync || stopping_since_)) *ticked = true;
  }
}

// The estimates may be far too high, so they take no more than half of the limit; but a measurement may.
bool Watchman::is_time_up(Nanos now) const {
  const Settings& settings = simulation_.settings;
  if (settings.time_limit == 0) return false;
  if (!settings.resume.empty() &&
      seconds(now - working_since_.value_or(now)) < least_working_share * settings.time_limit)
    return false;
  const auto bytes = static_cast<double>(simulation_.budget.taken());
  const double margin = std::clamp(margin_share * settings.time_limit, least_margin_seconds, most_margin_seconds);
  const double saving = settings.save.empty() ? 0 : bytes * simulation_.ranks.size() / saving_rate;
  const double estimate = std::min(margin + bytes / finishing_rate + saving, settings.time_limit / 2);
  const double measured = 2 * seconds(simulation_.alarms.saving_ns);
  return seconds(now - orders_.started_at) + std::max(estimate, measured) >= settings.time_limit;
}

// The first rank keeps the time for all.
bool Watchman::is_save_due(Nanos now) {
  const Settings& settings = simulation_.settings;
  if (settings.save.empty()) return false;
  if (orders_.asks_to_save && orders_.asks_to_save->exchange(false)) return true;
  return settings.save_every > 0 && simulation_.ranks.self() == 0 &&
         seconds(now - std::max<Nanos>(began_, simulation_.alarms.saved_at)) >= settings.save_every;
}

// A simulated run must repeat, however slow the real machine is.
bool Watchman::does_clock_stand_still(Nanos now) {
  const Progress& progress = simulation_.progress;
  if (const Time gvt = progress.gvt; std::exchange(gvt_, gvt) != gvt) gvt_since_ = now;
  const std::uint64_t committed = progress.committed;
  const bool has_run = std::exchange(committed_, committed) != committed;
  return has_run && now - gvt_since_ >= still_ns && !simulation_.is_simulated;
}

}  // namespace rubato
