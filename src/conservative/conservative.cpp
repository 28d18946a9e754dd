#include "conservative/conservative.h"

#include "transport/sync_output.h"

namespace rubato {

std::optional<Halt> Conservative::advance(const Plan& plan) {
  // The more workers there are, the more a bad placement costs, and the sooner the balancer must get its say.
  const bool is_first = passes_ == 0;
  const bool is_in_doubt = is_first || plan.survey_sends > 0;
  const double shorter = std::max(usual_length / plan.workers / plan.workers, shortest_length);
  const double length = is_in_doubt ? std::min(least_length_, shorter) : least_length_;
  Pass pass{plan, EventKey::start_of(plan.horizon), false, width_, length};
  pass.stamp = static_cast<std::uint32_t>(simulation_.renew_stamp());
  std::optional<Halt> halt;
  bool goes_well = false;
  for (;;) {
    pass.number = ++passes_;
    const Verdict verdict = run(pass, halt);
    balancer_.note_crossings(verdict.least_delay);
    if (verdict.is_starved) balancer_.note_shortage();
    pass.ceiling = workers_[0]->end().ceiling;
    goes_well = !pass.is_replay && verdict.busy_share > Controller::busy_enough;
    if (!verdict.has_overshot) break;
    ++simulation_.workspaces[0]->counters.recoveries;
    pool_.run(plan.workers, [&](unsigned self) { workers_[self]->undo(); });
    pass.is_replay = true;
  }
  pool_.run(plan.workers, [&](unsigned self) { workers_[self]->commit(); });
  write_output(simulation_, pool_, plan.workers);
  simulation_.renew_stamp();

  if (is_first && !goes_well) least_length_ = length;
  // A recovery costs as much as the epoch so far, so epochs are shorter where recoveries are frequent.
  least_length_ =
      std::clamp(least_length_ * (pass.is_replay ? 0.5 : 2), 1.0, goes_well ? longest_length : usual_length);
  width_ = workers_[0]->end().width;
  balancer_.note_gvt(pass.ceiling);
  if (pass.is_replay) balancer_.note_recovery();
  return halt && halt->ceiling() == pass.ceiling ? halt : std::nullopt;
}

void Conservative::release() {
  for (const auto& worker : workers_) {
    if (worker) worker->release();
  }
}

// A replay does not get as far as an event that has asked for a rendez-vous, so `halt` is kept from pass to pass.
Conservative::Verdict Conservative::run(const Pass& pass, std::optional<Halt>& halt) {
  board_.clear(pool_.teams(pass.plan.workers), simulation_.ranks.bridge() != nullptr);
  pool_.run(pass.plan.workers, [&](unsigned self) {
    // A worker's memory is first touched by its own thread, which puts it on that thread's node.
    if (!workers_[self]) workers_[self] = std::make_unique<ConservativeWorker>(simulation_, board_, self);
    workers_[self]->run(pass);
  });
  Verdict all;
  const auto merge = [&](const auto& part) {
    all = {all.has_overshot || part.has_overshot, all.is_starved || part.is_starved,
           std::min(all.least_delay, part.least_delay), std::min(all.busy_share, part.busy_share)};
  };
  for (const auto& worker : std::span(workers_).first(pass.plan.workers)) {
    const PassEnd& end = worker->end();
    merge(end);
    if (end.halt && (!halt || end.halt->key < halt->key)) halt = end.halt;
  }
  for (const Verdict& rank : simulation_.ranks.gather(all)) merge(rank);
  return all;
}

}  // namespace rubato
