#include "report/verdict.h"

#include <fmt/format.h>

#include <algorithm>

#include "report/summary.h"

namespace rubato {
namespace {

constexpr double shortest_judged_seconds = 0.02;
// Shares of the events, and of the workers' time, from which a cause is named.
constexpr double many_shared_writes = 0.5;
constexpr double mostly_in_windows = 0.5;
constexpr double large_loss = 0.2;
constexpr double busy_enough = 0.7;
// The busiest worker's load over the mean.
constexpr double uneven = 1.3;
constexpr double rendezvous_seconds = 20e-6;
// Workers wait for each other, so one that loses this share of its core holds them all back.
constexpr double much_time_without_core = 0.15;
// A send to another worker takes up to a tenth of a microsecond.
constexpr double many_crossings = 0.25;
constexpr double light_event_seconds = 0.5e-6;

std::string why_no_windows(const Outcome& outcome, const Recording& recording) {
  if (share_of_events(outcome, "conservative_events") > mostly_in_windows || outcome.lookahead == never) return "";
  constexpr const char* remedy = "A least delay on the sends between distant LPs would allow them. ";
  if (outcome.lookahead == 0)
    return fmt::format("It had few safe windows or none, as some sends between workers have no delay. {}", remedy);
  if (recording.has_steady_lookahead) return "";
  return fmt::format(
      "It had few safe windows or none, as the delays of sends between workers have no floor: the least was {:.2g}, "
      "and "
      "a shorter one may come at any time. {}",
      outcome.lookahead, remedy);
}

const char* why_no_better_placement(Surveying surveying) {
  if (surveying == Surveying::too_short)
    return "It was too short for a survey of who sends to whom, by which a longer run may place its LPs better.";
  if (surveying == Surveying::found_nothing)
    return "A survey of who sends to whom found no better way to share the LPs out among the workers.";
  return "";
}

}  // namespace

double crossings(const Outcome& outcome) {
  const auto count = [&](const char* name) { return static_cast<double>(outcome.counters.at(name)); };
  return count("remote_sends") / std::max(count("optimistic_events") + count("conservative_events"), 1.0);
}

std::string verdict(const Outcome& outcome, const Settings& settings, const Recording& recording) {
  const double workers = static_cast<double>(std::uint64_t{outcome.threads} * outcome.ranks);
  double useful = 0;
  double wasted = 0;
  double busiest_of_rest = 0;
  double without_core = 0;
  for (const WorkerRecording& worker : recording.workers) {
    useful += worker.useful_seconds;
    wasted += worker.wasted_seconds;
    without_core = std::max(without_core, worker.share_without_core);
    if (&worker != recording.workers.data()) busiest_of_rest = std::max(busiest_of_rest, worker.useful_seconds);
  }
  const double whole = workers * outcome.wall_seconds;
  const auto folded =
      std::ranges::count_if(recording.samples, [&](const Sample& sample) { return sample.workers < outcome.threads; });
  if (outcome.wall_seconds < shortest_judged_seconds)
    return "This run was too short to tell what limits it: starting and ending it took much of the time.";
  if (workers == 1)
    return settings.serial ? "The serial engine uses one core. Leave out --serial to use more."
                           : "One thread limits this run. Give it more with --threads.";
  if (share_of_events(outcome, "shared_writes") > many_shared_writes)
    return "Changes to shared memory, or system calls, limit this run: they made most of it go in order, on one core. "
           "The run's warning names the first of them, and what would help.";
  if (recording.is_crowded)
    return "This run has more threads than cores, so its workers waited for each other's turn. Leave out --threads.";
  if (without_core > much_time_without_core)
    return fmt::format(
        "Other processes limit this run: they kept a worker from its core for {:.0f}% of the time that it was needed. "
        "Run it on cores of its own before you judge the model.",
        100 * without_core);
  if (recording.parallelism < 2 * workers)
    return "The model limits this run: too few of its events are independent of each other. More LPs, or longer delays "
           "between them, would help.";
  if (static_cast<double>(outcome.counters.at("rendezvous")) * rendezvous_seconds > large_loss * outcome.wall_seconds)
    return "Cross-state access between workers limits this run. Stable groups of LPs, or events in place of direct "
           "access, would help.";
  if (2 * folded > std::ssize(recording.samples))
    return "Workers cost each other more than they gained, so fewer were used for most of the run. Heavier events, or "
           "longer delays between LPs, would help.";
  if (wasted > large_loss * whole)
    return fmt::format(
        "Rollbacks limit this run: they took {:.0f}% of the workers' time. Longer delays from the LPs that cause most "
        "would help.",
        100 * wasted / whole);
  const double in_order = useful * share_of_events(outcome, "in_order_events");  // all of which the first worker ran
  if (std::max(busiest_of_rest, recording.workers[0].useful_seconds - in_order) >
      uneven * (useful - in_order) / workers)
    return "Uneven load limits this run: one worker had far more to do than the others. Splitting the busiest LPs "
           "would help.";
  if (useful < busy_enough * whole)
    return fmt::format(
        "Waiting limits this run: workers ran useful events for only {:.0f}% of the time. The rest went to each other, "
        "to marks and to set-up.",
        100 * useful / whole);
  if (crossings(outcome) > many_crossings &&
      useful < light_event_seconds * static_cast<double>(outcome.committed_events))
    return fmt::format(
        "Sends between workers limit this run: there are {:.0f} for every hundred events, and the events are so light "
        "that this takes much of their time. Heavier events, or LPs that talk mostly to a few others, would help.",
        100 * crossings(outcome));
  return fmt::format("The number of cores limits this run: workers ran useful events for {:.0f}% of the time.",
                     100 * useful / whole);
}

std::string reasons_for_choices(const Outcome& outcome, const Settings& settings, const Recording& recording) {
  const bool is_judged = outcome.wall_seconds >= shortest_judged_seconds && !settings.chaos &&
                         share_of_events(outcome, "shared_writes") <= many_shared_writes;
  return is_judged ? why_no_windows(outcome, recording) + why_no_better_placement(recording.surveying) : "";
}

}  // namespace rubato
