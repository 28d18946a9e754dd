#include "control/lp_passes.h"

#include <fmt/format.h>

#include "base/results_access.h"
#include "execution/thread_state.h"
#include "kernel/fault_messages.h"
#include "state/checkpointer.h"

namespace rubato {
namespace {

// The leader starts a pass alone for so long, to see what the rest would take. A clock read costs as much as a visit.
constexpr Nanos sampling_ns = 50'000;
constexpr LpId visits_per_clock_read = 16;
// A first failure may be a library's or a static's first use.
constexpr unsigned most_failures = 2;
constexpr unsigned most_passes_skipped = 63;

}  // namespace

void LpPasses::run(Time time, Zone zone, const Act& act, LpId first) {
  for (const WorkerRanks::Stretch& stretch : simulation_.stretches()) take_turn(stretch, time, zone, act, first);
}

void LpPasses::collect(Results& results, Zone zone, const LpVisit& visit, Attempts& attempts) {
  const bool tries = attempts.failures < most_failures && attempts.rest == 0 && may_share();
  attempts.rest -= attempts.rest > 0 ? 1 : 0;
  const LpId first = tries ? share_if_long(results, zone, visit, attempts) : 0;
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

// LPs that reach into each other are out of the fence's sight. All ranks give the same answer.
bool LpPasses::may_share() const {
  const Ranks& ranks = simulation_.ranks;
  if (!helpers_ || (workers_ == 1 && !ranks.bridge()) || is_cross_state_program()) return false;
  const std::vector<WorkerRanks::Stretch> stretches = simulation_.stretches();
  return !ranks.on_any(std::ranges::count(stretches, ranks.self(), &WorkerRanks::Stretch::rank) > 1 ||
                       !simulation_.sharing.can_fence_now() || simulation_.order_for_good ||
                       simulation_.peer_facts.used.load(std::memory_order_relaxed) ||
                       ThreadState::current().has_diverged());
}

// Gives the first LP that has not been visited.
LpId LpPasses::share_if_long(Results& results, Zone zone, const LpVisit& visit, Attempts& attempts) {
  const Ranks& ranks = simulation_.ranks;
  const auto [first, ns_each] = sample(results, zone, visit);
  const auto end = static_cast<LpId>(simulation_.settings.lps);
  LpRange own{end, end};
  for (const auto& [lps, rank] : simulation_.stretches()) {
    if (rank == ranks.self()) own = {std::max(lps.first, first), lps.end};
  }
  const unsigned workers = std::min(workers_, simulation_.worker_ranks.count_of(ranks.self()));
  if (first == end || !may_share() ||
      ranks.on_any(!is_worth_sharing(simulation_, workers, own, ns_each, end - first))) {
    // Among ranks even the sample takes messages.
    if (ranks.bridge())
      attempts.rest = std::exchange(attempts.next_rest, std::min(2 * attempts.next_rest + 1, most_passes_skipped));
    return first;
  }
  attempts.next_rest = 0;
  if (!visit_in_parallel(simulation_, *helpers_, workers, own, visit, results)) return ++attempts.failures, first;
  if (ranks.self() == 0) ++simulation_.workspaces[0]->counters.parallel_passes;
  return end;
}

LpPasses::Sample LpPasses::sample(Results& results, Zone zone, const LpVisit& visit) {
  const WorkerRanks::Stretch stretch = simulation_.stretches()[0];
  const Nanos start = wall_clock();
  const Nanos alone_until = start + (simulation_.settings.chaos ? 0 : sampling_ns);
  Nanos now = start;
  LpId count = 0;
  const auto act = [&](detail::Model& model, Context& context) {
    (ResultsAccess::Turn(results, context.self()), visit(model, context, results));
    return (++count > visits_per_clock_read && count % visits_per_clock_read != 0) ||
           (now = wall_clock()) < alone_until;
  };
  take_turn(stretch, results.time(), zone, act, 0);
  simulation_.ranks.share(results, stretch.rank);
  return simulation_.ranks.gather(Sample{count, static_cast<double>(now - start) / std::max(count, 1U)})[stretch.rank];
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
      error = describe_obstacle(fmt::format("at time {}, code outside the events", time), *changes.obstacle);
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
      simulation_.lps.index().prefetch_ahead(id, lps.end);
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
