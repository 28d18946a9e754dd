#include "kernel/lp_passes.h"

#include <fmt/format.h>

#include "base/results_access.h"
#include "execution/thread_state.h"
#include "kernel/fault_messages.h"
#include "state/checkpointer.h"

namespace rubato {
namespace {

// A light pass waits for memory, and the processor looks no further than the end of a page.
constexpr LpId lps_ahead = 12;
// The leader starts a pass alone for so long, to see what the rest would take. A clock read costs as much as a visit.
constexpr Nanos sampling_ns = 50'000;
constexpr LpId visits_per_clock_read = 16;
// A first failure may be a library's or a static's first use.
constexpr unsigned most_failures = 2;

}  // namespace

void LpPasses::run(Time time, Zone zone, const Act& act, LpId first) {
  for (const WorkerRanks::Stretch& stretch : simulation_.stretches()) take_turn(stretch, time, zone, act, first);
}

void LpPasses::collect(Results& results, Zone zone, const LpVisit& visit, Failures& failures) {
  const LpId first = failures.count < most_failures && may_share() ? share_if_long(results, zone, visit, failures) : 0;
  const auto act = [&](detail::Model& model, Context& context) {
    const ResultsAccess::Turn turn(results, context.self());
    return visit(model, context, results), true;
  };
  if (first == simulation_.settings.lps) return;
  for (const WorkerRanks::Stretch& stretch : simulation_.stretches()) {
    take_turn(stretch, results.time(), zone, act, first);
    simulation_.ranks.share(results, stretch.rank);
  }
}

// LPs that reach into each other are out of the fence's sight.
bool LpPasses::may_share() const {
  return workers_ > 1 && !simulation_.ranks.bridge() && simulation_.sharing.is_fenced() &&
         !simulation_.order_for_good && !simulation_.peer_facts.used.load(std::memory_order_relaxed) &&
         !is_cross_state_program() && !ThreadState::current().has_diverged();
}

// Gives the first LP that has not been visited.
LpId LpPasses::share_if_long(Results& results, Zone zone, const LpVisit& visit, Failures& failures) {
  const Nanos start = wall_clock();
  const Nanos alone_until = start + (simulation_.settings.chaos ? 0 : sampling_ns);
  LpRange rest = simulation_.home;
  const auto sample = [&](detail::Model& model, Context& context) {
    (ResultsAccess::Turn(results, context.self()), visit(model, context, results));
    ++rest.first;
    return (rest.first > visits_per_clock_read && rest.first % visits_per_clock_read != 0) ||
           wall_clock() < alone_until;
  };
  take_turn({rest, 0}, results.time(), zone, sample, 0);
  const double ns_in_order = static_cast<double>(wall_clock() - start) / rest.first * rest.size();
  if (rest.size() < workers_ || !may_share() || !is_worth_sharing(simulation_, workers_, rest, ns_in_order))
    return rest.first;
  if (!visit_in_parallel(simulation_, *helpers_, workers_, rest, visit, results)) return ++failures.count, rest.first;
  ++simulation_.workspaces[0]->counters.parallel_passes;
  return rest.end;
}

void LpPasses::take_turn(const WorkerRanks::Stretch& stretch, Time time, Zone zone, const Act& act, LpId first) {
  const unsigned rank = stretch.rank;
  const LpRange lps{std::clamp(first, stretch.lps.first, stretch.lps.end), stretch.lps.end};
  const Ranks& ranks = simulation_.ranks;
  std::optional<Error> error;
  SharedImage::Changes changes;
  // Behind the fence, code can allocate only in its LP.
  if (simulation_.sharing.is_beside_others()) zone = Zone::model;
  if (rank == ranks.self()) {
    const Sharing::Code code = zone == Zone::model ? Sharing::Code::lp_pass : Sharing::Code::result_pass;
    changes = simulation_.sharing.watch(code, [&] { error = visit_own(lps, time, zone, act); });
    if (changes.obstacle && !error)
      error = describe_obstacle(fmt::format("at time {}, code outside the events", time), changes.obstacle);
  }
  if (!ranks.bridge()) return ranks.agree(error);

  Bytes bytes;
  pack(bytes, std::array{error.has_value(), asked_to_stop_});
  pack_text(bytes, changes.bytes);
  pack_text(bytes, simulation_.writer.take_for_relay());
  bytes = ranks.gather_bytes(bytes)[rank];
  Unpacker in(bytes);
  const auto [failed, stops] = in.value<std::array<bool, 2>>();
  const std::string_view their_changes = in.text();
  asked_to_stop_ |= stops;
  if (ranks.self() == 0) simulation_.writer.write_relayed(rank, in.text());
  if (failed) ranks.agree(error);
  if (rank != ranks.self()) simulation_.sharing.take(their_changes);
}

std::optional<Error> LpPasses::visit_own(LpRange lps, Time time, Zone zone, const Act& act) {
  Frame* frame = nullptr;
  const auto settle = [&] {
    frame->discard_sends();
    if (frame->has_side_effects()) asked_to_stop_ |= frame->take_side_effects().request == Request::stop;
  };
  const Ending ending = Guard::current().attempt([&] {
    bool more = true;
    for (LpId id = lps.first; more && id < lps.end; ++id) {
      if (lps.end - id > lps_ahead) simulation_.lps.index().prefetch(id + lps_ahead);
      // What an LP allocates should come from its own worker's arena.
      Workspace& space = zone == Zone::model ? simulation_.workspace_of(id) : *simulation_.workspaces[0];
      if (&space.frame != frame) (frame = &space.frame)->activate(Mode::pass);
      frame->visit(simulation_.lps[id], id, time, zone,
                   [&](detail::Model& model, Context& context) { more = act(model, context); });
      settle();
      // Even a const member function can change its LP, through a pointer or a mutable member.
      Checkpointer::note_outside_change(simulation_.lps[id]);
    }
  });
  if (ending == Ending::completed) return std::nullopt;
  if (ending == Ending::fenced) throw Sharing::NeedsToBeAlone();
  settle();
  return describe_fault({EventKey::start_of(time), frame->self(), Guard::current().fault()}, simulation_);
}

}  // namespace rubato
