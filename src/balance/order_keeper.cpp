#include "balance/order_keeper.h"

#include <fmt/format.h>

#include "execution/thread_state.h"

namespace rubato {
namespace {

// A cache that is being filled is no reason for a warning.
constexpr Nanos longest_unwarned_ns = 1'000'000'000;
constexpr std::uint64_t share_for_warning = 4;

Warning order_warning(const std::string& reason, const char* remedy) {
  return {Warning::Topic::order,
          fmt::format("{}, so the run goes in order, on one core\n  That gives such events their serial effect. {}",
                      reason, remedy)};
}

}  // namespace

bool OrderKeeper::note_breach(const Halt& halt, unsigned workers, OrderSpells::Costs costs) {
  ++simulation_.workspaces[0]->counters.shared_writes;
  ++in_order_events_;
  const auto events = static_cast<double>(simulation_.tally().events);
  const double busy_ns = simulation_.busy_ns();
  // Busy time counts that in which a worker had no core, and the event that breaches may be a heavy one.
  const double gap = events - std::exchange(events_before_, events);
  const double work_ns = std::min(busy_ns - std::exchange(busy_before_, busy_ns), gap * event_ns_);
  if (!spells_.note_write(now_ns(), {gap, work_ns}, workers, costs)) return false;
  if (!culprit_ || culprit_->is_libraries_own) {
    culprit_ = cause_of(halt.breach.value(), simulation_.sharing.memory());
    culprit_name_ = name_event(halt.lp, halt.key.time);
  }
  return true;
}

bool OrderKeeper::demands_order() const { return simulation_.order_for_good || spells_.is_in_spell(now_ns()); }

bool OrderKeeper::forbids_parallel() {
  if (!simulation_.order_for_good) simulation_.order_for_good = simulation_.sharing.gap();
  if (simulation_.order_for_good) return true;
  if (const std::optional<Breach>& change = ThreadState::current().accept_changes()) {
    const Cause cause = cause_of(*change, simulation_.sharing.memory());
    simulation_.order_for_good = order_warning("the model " + cause.deed, cause.remedy);
  } else if (const auto stray = simulation_.sharing.find_stray_block(simulation_.lps, simulation_.owners)) {
    simulation_.order_for_good = order_warning(
        culprit_ ? culprit()
                 : fmt::format(
                       "LP {} gave a block of its own to {}", stray->lp,
                       name_memory(stray->pointer, simulation_.sharing.memory()).value_or("memory that all LPs share")),
        culprit_ ? culprit_->remedy
                 : "Let shared containers allocate their own memory, and copy into them rather than move.");
  }
  return simulation_.order_for_good.has_value();
}

void OrderKeeper::note_epoch(std::uint64_t events, Nanos ns) {
  in_order_events_ += events;
  in_order_ns_ += ns;
  if (simulation_.ranks.self() != 0) return;
  simulation_.workspaces[0]->counters.shared_writes += events;
  events_before_ += static_cast<double>(events);
  busy_before_ += static_cast<double>(ns);
}

void OrderKeeper::warn_if_due(std::uint64_t committed, bool is_last) {
  if (has_warned_ || (simulation_.first_workers() == 1 && !simulation_.ranks.bridge())) return;
  const bool is_much =
      in_order_events_ >= committed / share_for_warning && (is_last || in_order_ns_ > longest_unwarned_ns);
  if (!simulation_.order_for_good && !(culprit_ && is_much)) return;
  has_warned_ = true;
  simulation_.warnings.add(simulation_.order_for_good
                               ? *simulation_.order_for_good
                               : order_warning(culprit() + ". Events do that often", culprit_->remedy));
}

}  // namespace rubato
