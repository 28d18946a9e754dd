#include "engine/time_warp.h"

#include "engine/in_order.h"

namespace rubato {

TimeWarp::TimeWarp(Simulation& simulation, bool crowded)
    : simulation_(simulation),
      exchange_(simulation.settings.threads, crowded),
      crew_(simulation.settings.threads, simulation.failure, crowded),
      workers_(simulation.settings.threads) {
  agenda_.active = simulation.workers_with_lps();
}

// A worker's memory is first touched by its own thread, which puts it on that thread's node.
void TimeWarp::prepare(unsigned self) {
  if (self >= simulation_.workers_with_lps()) return;
  workers_[self] = std::make_unique<Worker>(simulation_, exchange_, self);
  const std::span<Lp> lps = simulation_.lps.all();
  for (std::size_t lp = 0; lp < lps.size(); lp += 4096 / sizeof(Lp)) {
    if (simulation_.owners.of(static_cast<LpId>(lp)) == self) lps[lp].last_record = 0;
  }
}

void TimeWarp::follow(unsigned self) {
  prepare(self);
  while (crew_.attend(self)) workers_[self]->work(agenda_);
}

void TimeWarp::lead(Director& director) {
  prepare(0);
  if (!crew_.gather()) return;
  director.create_lps();
  agenda_.formats = ThreadStreams::formats();
  for (std::optional<Halt> halt; !simulation_.failure.happened() && director.goes_on(halt);) {
    // A lone worker meets no straggler, so it need save no state.
    const bool alone = agenda_.active == 1 && !simulation_.settings.chaos;
    halt = alone ? run_in_order(simulation_, director.horizon()) : speculate(director);
  }
}

std::optional<Halt> TimeWarp::speculate(const Director& director) {
  agenda_.horizon = director.horizon();
  agenda_.heeds_interrupt = !director.is_winding_down();
  exchange_.rounds.restart(agenda_.active);
  crew_.call(agenda_.active);
  workers_[0]->work(agenda_);
  if (!crew_.gather()) return std::nullopt;

  simulation_.writer.write_trays();
  std::optional<Halt> halt;
  for (const auto& worker : std::span(workers_).first(agenda_.active)) {
    worker->receive();
    if (worker->halt()) halt = *worker->halt();  // those after GVT have been undone, and GVT stops at the first
  }
  return halt;
}

}  // namespace rubato
