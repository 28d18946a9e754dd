#pragma once

#include <map>
#include <optional>

#include "engine/grouper.h"
#include "engine/load_meter.h"
#include "engine/seating.h"
#include "engine/simulation.h"
#include "gvt/thread_phases.h"
#include "placement/effort.h"
#include "placement/folding.h"

namespace rubato {

// Decides how many workers run, and which LPs each has. It watches GVT rounds while the workers go on, and asks for a
// meeting only to change something. The decisions themselves are in placement/.
//
//   every few milliseconds it finds   so it
//   uneven work                       has the events timed for a stretch; then meets, and moves LPs if that repays
//   even work, or no move that helps  lets Folding judge the stretch, and meets if that wants other workers
//   other ranks on its machine        meets now and then, to share the cores out by load
//   that groups have had their time   meets, and forms them again
//   memory short                      meets, and goes on with one worker that saves no state
class Balancer {
 public:
  // What it wants for the stretch after a meeting.
  struct Plan {
    Owners owners;
    unsigned workers;
    bool in_order;  // one worker, and no speculation
    bool drops_checkpoints = false;
  };

  Balancer(Simulation& simulation, Seating& seating);

  // Each worker's own slot, written as it reports.
  Effort& effort_of(unsigned worker) { return slots_[worker].effort; }
  // Called by the worker that concludes a round, which it may change.
  void review(Report& round);

  void note_gvt(const EventKey& gvt) { gvt_ = gvt; }

  // For the leader, at a meeting: `meters` are those of the workers that have run. Then, when the LPs have moved.
  const Plan& plan(std::span<const LoadMeter* const> meters);
  void resume();

 private:
  struct alignas(apart) Slot {
    Effort effort;
  };
  struct Stretch {
    Folding::Stretch whole;
    double virtual_span = 0;
    std::vector<Effort> efforts;
  };

  bool end_stretch(std::uint64_t committed, Time gvt);
  void begin_stretch(std::uint64_t committed, Time gvt);
  void consider(std::uint64_t committed, Time gvt);
  bool stays_uneven();
  void judge();
  void use(unsigned workers);
  void migrate(std::span<const LoadMeter* const> meters);
  void stripe_if_travelling(std::vector<double> loads, std::span<const BlockLoad> blocks,
                            std::span<const Capacity> workers);
  void scramble();
  void heed_memory();
  void share_cores();
  void heed_entanglement();
  void look_for_entanglement();
  void arrange_groups();

  Simulation& simulation_;
  Seating& seating_;
  bool is_alone_;  // among ranks, a worker is never free of stragglers, and the rate is not this rank's doing
  std::vector<Slot> slots_;
  Plan plan_;
  Folding folding_;
  Grouper grouper_;
  bool is_refined_ = false;
  std::map<unsigned, Owners> earlier_owners_;  // by the number of workers
  std::optional<Random> chaos_;

  Nanos began_ = 0;
  Nanos judged_at_ = wall_clock();
  std::uint64_t committed_before_ = 0;
  Time gvt_before_ = 0;
  std::vector<Effort> efforts_before_;
  Stretch last_;
  double change_ns_ = 0;

  enum class Step { watch, meter, migrate } step_ = Step::watch;
  unsigned unjudged_ = 0;  // stretches in a row that went to balancing
  std::size_t busiest_ = 0;
  unsigned uneven_for_ = 0;  // stretches in a row, with that worker the busiest
  unsigned rest_ = 0;        // stretches until an imbalance is looked into again
  unsigned next_rest_ = 1;
  std::vector<double> loads_when_moved_;
  bool is_striped_ = false;
  bool short_of_memory_ = false;
  unsigned short_in_a_row_ = 0;
  EventKey gvt_;
  std::optional<EventKey> gvt_when_short_;
  Nanos cores_shared_at_ = wall_clock();
  double busy_when_shared_ = 0;
};

}  // namespace rubato
