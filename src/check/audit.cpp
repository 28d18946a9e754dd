#include "check/audit.h"

#include "machine/thread.h"

namespace rubato {
namespace {

// Audits take one part in so many of a run's time, beyond a little that even the shortest run can spare.
constexpr Nanos time_share = 150;
constexpr Nanos free_ns = 1'500'000;
// Each is due when the run is twice as old, within these bounds.
constexpr Nanos shortest_gap = 1'000'000;
constexpr Nanos longest_gap = 250'000'000;
// A trial runs at least twice, and LPs are copied and searched at about a byte a nanosecond.
constexpr Nanos runs_in_a_trial = 4;
constexpr Nanos shortest_trial_ns = 100'000;
constexpr std::size_t most_events = 256;
// From few events a trial goes deep, and sees what an LP does over time. From many it sees more kinds of event.
constexpr std::size_t few_seeds = 3;
constexpr std::size_t many_seeds = 128;

// Where blocks have not been sorted, a shared container's node lies in the LP that made it, and any LP may follow
// pointers to that. No such run goes on in parallel, so no result depends on this.
bool may_be_shared_node(const Finding& finding, const Simulation& simulation) {
  const StraySearch& strays = simulation.sharing.strays();
  const bool are_unsorted =
      !simulation.keeps_shared_blocks_apart() || simulation.order_for_good || strays.have_unsorted_run();
  return finding.topic == Warning::Topic::foreign_pointer && are_unsorted &&
         strays.find_unsorted(simulation.lps, simulation.owners);
}

}  // namespace

// Without the fence a trial could do harm. A debugger would stop at its signals.
Audit::Audit(Simulation& simulation)
    : simulation_(simulation), due_(simulation.sharing.is_fenced() && !is_being_debugged() ? 0 : INT64_MAX) {}

void Audit::run_if_due() {
  const Nanos start = due_ == INT64_MAX ? 0 : wall_clock();
  if (start < due_) return;
  if (!simulation_.sharing.can_fence_now()) return void(due_ = INT64_MAX);
  // The first search of shared memory is not charged, or it would leave a short run with no second sample.
  if (samples_ == 0) directory_.slots(simulation_.sharing);
  const Nanos cpu_before = thread_cpu_clock();
  const Nanos age = start - simulation_.start;
  const Nanos budget = std::max((age / time_share - spent_) / runs_in_a_trial, shortest_trial_ns);
  const auto finding = sample({most_events, budget, static_cast<std::size_t>(2 * budget), true}, directory_);
  if (finding && !may_be_shared_node(*finding, simulation_)) {
    const bool is_pointer = finding->topic == Warning::Topic::foreign_pointer;
    const bool goes_in_order = is_pointer && !simulation_.ranks.bridge();
    Warning warning{finding->topic, finding->text()};
    if (is_pointer) warning.text += " In parallel, that can give another result than the serial one.";
    if (goes_in_order && !simulation_.settings.serial) warning.text += " From here on the run goes in order.";
    if (goes_in_order) simulation_.order_for_good = warning;
    simulation_.warnings.add(warning);
    due_ = INT64_MAX;  // more would be the same
    return;
  }
  const Nanos end = wall_clock();
  spent_ += thread_cpu_clock() - cpu_before;
  due_ =
      std::max(end + std::clamp(age, shortest_gap, longest_gap), simulation_.start + (spent_ - free_ns) * time_share);
}

std::optional<Finding> Audit::sample(const Trial::Limits& limits, Directory& directory) {
  std::vector<Event> seeds = choose_seeds();
  if (seeds.empty()) return std::nullopt;
  Trial trial(simulation_, std::move(seeds), directory.slots(simulation_.sharing), limits);
  Examination examination = examine(trial, Depth::behaviour, simulation_);
  simulation_.workspaces[0]->counters.audited_events += examination.events;
  return std::move(examination.finding);
}

// Only by taking events out does it show which of them an anti-message has cancelled.
std::vector<Event> Audit::choose_seeds() {
  const std::size_t most = samples_ % 2 == 0 ? many_seeds : few_seeds;
  const std::size_t first = samples_++ / 2;
  const auto& workspaces = simulation_.workspaces;
  std::vector<Event> seeds;
  for (std::size_t turn = 0; turn < workspaces.size() && seeds.size() < most; ++turn) {
    Workspace& space = *workspaces[(first + turn) % workspaces.size()];
    const std::size_t earlier = seeds.size();
    for (const Event* next = nullptr; seeds.size() < most && (next = space.next_event()); space.calendar.pop(next))
      seeds.push_back(*next);
    for (const Event& event : std::span(seeds).subspan(earlier)) space.calendar.push(event);
  }
  return seeds;
}

}  // namespace rubato
