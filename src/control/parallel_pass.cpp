#include "control/parallel_pass.h"

#include "base/partial_results.h"
#include "base/results_access.h"
#include "control/parallel_try.h"
#include "execution/thread_state.h"
#include "state/checkpointer.h"
#include "state/lp_copies.h"

namespace rubato {
namespace {

// For raising the fence, and for waking the workers twice.
constexpr double sharing_ns = 150'000;
// A try may fail, so it must promise at least this gain.
constexpr double least_promise = 1.25;

// One worker's run of LPs.
class Stretch {
 public:
  Stretch(Workspace& space, Time time) : space_(space), copies_(space.arena), partial_(time) {}

  void visit_all(LpRange lps, const LpVisit& visit, SharedWord<bool>& has_given_up) {
    Frame& frame = space_.frame;
    ParallelTry pass(frame, has_given_up);
    frame.heap().set_undoable(true);
    frees_put_off_ = frame.heap().frees_put_off();
    pass.attempt([&] {
      for (LpId id = lps.first; id < lps.end; ++id) {
        space_.lps.prefetch_ahead(id, lps.end);
        Lp& lp = space_.lps[id];
        if (!save(lp)) Guard::current().give_up();
        Checkpointer::distrust_marks(lp);
        frame.visit(lp, id, partial_.results().time(), Zone::model, [&](detail::Model& model, Context& context) {
          const ResultsAccess::Turn turn(partial_.results(), id);
          visit(model, context, partial_.results());
          frame.compare_thread_state();
        });
        pass.end_visit([&](const Event& event) { release_spill(space_.arena, event); });
        if (copies_.keep_if_changed(lp)) Checkpointer::note_outside_change(lp);
      }
    });
  }

  const PartialResults& partial() const { return partial_; }
  void end(bool is_kept) {
    is_kept ? copies_.discard(space_.frame.heap().frees_put_off() != frees_put_off_) : copies_.restore();
  }

 private:
  bool save(Lp& lp) {
    try {
      return copies_.save(lp), true;
    } catch (const OutOfMemory&) {
      return false;
    }
  }

  Workspace& space_;
  LpCopies copies_;
  PartialResults partial_;
  std::uint64_t frees_put_off_ = 0;
};

// A clash of two figures is left for the pass in order to find, which knows its LP.
bool add_up(std::span<const std::unique_ptr<Stretch>> stretches, Results& results) {
  Results whole = results;
  try {
    for (const auto& stretch : stretches) stretch->partial().add_to(whole);
  } catch (const std::exception&) {
    return false;
  }
  return results = std::move(whole), true;
}

bool add_up_over_ranks(const Simulation& simulation, std::span<const std::unique_ptr<Stretch>> own, Results& results) {
  const Ranks& ranks = simulation.ranks;
  if (!ranks.bridge()) return add_up(own, results);
  Results whole = results;
  for (const WorkerRanks::Stretch& turn : simulation.stretches()) {
    if (ranks.on_any(turn.rank == ranks.self() && !add_up(own, whole))) return false;
    ranks.share(whole, turn.rank);
  }
  return results = std::move(whole), true;
}

}  // namespace

bool is_worth_sharing(const Simulation& simulation, unsigned workers, LpRange lps, double ns_each, LpId left) {
  if (lps.size() == 0) return true;
  // Every LP is guessed to be like a few.
  constexpr LpId samples = 32;
  double bytes = 0;
  for (std::uint64_t sample = 0; sample < samples; ++sample)
    bytes += static_cast<double>(
        most_copy_bytes(simulation.lps[lps.first + static_cast<LpId>(sample * lps.size() / samples)]));
  bytes *= static_cast<double>(lps.size()) / samples;
  if (!simulation.budget.has_ample_room_for(workers * huge_page + static_cast<std::uint64_t>(bytes))) return false;
  const double ns = sharing_ns + (ns_each * lps.size() + LpCopies::cost_ns(lps.size(), bytes)) / workers;
  return least_promise * ns < ns_each * left || simulation.settings.chaos;
}

bool visit_in_parallel(Simulation& simulation, WorkerPool& pool, unsigned workers, LpRange lps, const LpVisit& visit,
                       Results& results) {
  SharedWord<bool> has_given_up{false};
  std::vector<std::unique_ptr<Stretch>> stretches(workers);
  const auto start_of = [&](std::uint64_t worker) {
    return static_cast<LpId>(lps.first + lps.size() * worker / workers);
  };
  (Sharing::Closure(simulation.sharing), pool.run(workers, [&](unsigned self) {
    stretches[self] = std::make_unique<Stretch>(*simulation.workspaces[self], results.time());
    stretches[self]->visit_all({start_of(self), start_of(self + 1)}, visit, has_given_up);
  }));
  const bool is_kept = !simulation.ranks.on_any(has_given_up.load(std::memory_order_relaxed)) &&
                       add_up_over_ranks(simulation, stretches, results);
  pool.run(workers, [&](unsigned self) { std::exchange(stretches[self], nullptr)->end(is_kept); });
  return is_kept;
}

bool peek_at_lps(Simulation& simulation, LpRange lps, const LpVisit& visit, Results& results) {
  if (!simulation.sharing.can_fence_now() || ThreadState::current().has_diverged()) return false;
  ThreadState::current().accept_changes();
  SharedWord<bool> has_given_up{false};
  const auto stretch = std::make_unique<Stretch>(*simulation.workspaces[0], results.time());
  (Sharing::Closure(simulation.sharing), stretch->visit_all(lps, visit, has_given_up));
  stretch->end(false);
  return !has_given_up.load(std::memory_order_relaxed) && add_up({&stretch, 1}, results);
}

}  // namespace rubato
