#include "check/examination.h"

#include <fmt/format.h>

#include "state/reachability.h"

namespace rubato {
namespace {

using Topic = Warning::Topic;

// Bytes that are only carried along, as padding is, may differ by the pattern or by part of it. Addresses may differ.
bool is_same_memory(const Bytes& first, const Bytes& again) {
  constexpr std::uintptr_t patterned = 0x0101010101010101U * Trial::pattern;
  if (first.size() != again.size()) return false;
  for (Unpacker one(first), other(again); !one.empty();) {
    const auto was = one.value<std::uintptr_t>();
    const auto is = other.value<std::uintptr_t>();
    const bool are_addresses =
        looks_like_address(reinterpret_cast<void*>(was)) && looks_like_address(reinterpret_cast<void*>(is));
    if (!are_addresses && ((was & ~is) != 0 || (is & ~was & ~patterned) != 0)) return false;
  }
  return true;
}

// The first step that differs. A repeat that has run out of time shows nothing.
std::optional<Trial::Step> difference(const Trial::Transcript& first, const Trial::Transcript& again, Depth depth) {
  if (again.ending == Ending::abandoned) return std::nullopt;
  const std::size_t compared = depth == Depth::memory ? first.events : first.steps.size();
  for (std::size_t at = 0; at < compared; ++at) {
    if (at >= again.steps.size() || first.steps[at] != again.steps[at]) return first.steps[at];
  }
  return depth == Depth::memory && !is_same_memory(first.memory, again.memory) ? std::optional(first.steps[0])
                                                                               : std::nullopt;
}

// A serial run leaves the blocks of shared containers in the heaps of the LPs that allocated them.
bool is_stray(const std::byte* address, const Simulation& simulation) {
  std::vector<Range> strays;
  simulation.for_each_lp([&](LpId id, const Lp& lp) {
    if (strays.empty() && holds(lp, address)) strays = unreachable_blocks(lp, id);
  });
  return find_range(strays, address) || find_range(strays, address - 1);
}

// Heaps that grow get other extents from one repeat to the next, so this looks for two repeats that got the same.
std::optional<Trial::Step> difference_by_chance(Trial& trial) {
  constexpr int most_repeats = 6;
  std::vector<Trial::Transcript> repeats;
  while (repeats.size() < most_repeats) {
    const Trial::Transcript again = trial.run({});
    const auto alike = std::ranges::find(repeats, again.layout, &Trial::Transcript::layout);
    if (again.ending != Ending::completed) break;
    if (alike != repeats.end()) return difference(*alike, again, Depth::behaviour);
    repeats.push_back(again);
  }
  return std::nullopt;
}

std::optional<Finding> look_for_differences(Trial& trial, const Trial::Transcript& first, Depth depth) {
  const auto differs = [&](Trial::Perturbation how, Depth by) { return difference(first, trial.run(how), by); };
  if (first.probe.clock && differs({.clocks = true}, depth)) {
    return Finding{Topic::clock,
                   first.clock_reader,
                   {fmt::format("depends on the wall clock, which it read with {}", first.probe.clock),
                    "Two runs may not agree. Use the simulated time, ctx.now().", first.probe.clock_read_at}};
  }
  const Trial::Perturbation how{.addresses = depth == Depth::behaviour, .fresh_memory = depth == Depth::memory};
  const std::optional<Trial::Step> culprit = differs(how, depth);
  if (!culprit) return std::nullopt;
  if (const std::optional<Trial::Step> erratic = difference_by_chance(trial)) {
    return Finding{
        Topic::erratic,
        *erratic,
        {"depends on a source of chance outside the model, such as std::random_device or the processor's cycle counter",
         "No two runs will agree. Draw from the LP's own stream: ctx.random(), or Random() in C."}};
  }
  if ((depth == Depth::memory && differs({}, depth)) || !differs(how, depth)) return std::nullopt;
  if (depth == Depth::memory) {
    return Finding{Topic::uninitialised,
                   *culprit,
                   {"read uninitialised memory", "Give each local variable and new block a value before it is read."}};
  }
  return Finding{
      Topic::addresses,
      *culprit,
      {"depends on the addresses of its blocks, as it does if it goes through a set or a map whose keys are pointers",
       "Addresses differ from engine to engine, and so may the result. Give each object a number, and use that as the "
       "key."}};
}

}  // namespace

std::string Finding::text() const {
  return fmt::format("{} {}\n  {}", name_event(culprit.lp, culprit.time), cause.located_deed(), cause.remedy);
}

Examination examine(Trial& trial, Depth depth, const Simulation& simulation) {
  Trial::Transcript first = trial.run({});
  Examination examination{.events = first.events, .breach = first.breach};
  // A model that reaches into other LPs by the engine's leave may keep what it was given.
  const bool may_follow = simulation.peer_facts.used || is_cross_state_program();
  if (first.probe.followed && !may_follow && !is_stray(first.probe.followed, simulation)) {
    examination.finding = {
        Topic::foreign_pointer,
        first.last,
        {"followed a pointer into another LP's state",
         "Send the data in an event, use ctx.peer(), or build with --cross-state.", first.probe.followed_at}};
  } else if (first.events > 0) {
    if (first.ending != Ending::completed) first = trial.run({});
    if (first.ending == Ending::completed && first.events > 0)
      examination.finding = look_for_differences(trial, first, depth);
  }
  return examination;
}

}  // namespace rubato
