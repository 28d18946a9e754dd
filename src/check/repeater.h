#pragma once

#include "base/packing.h"
#include "check/globals.h"
#include "kernel/workspace.h"
#include "state/checkpoint.h"

namespace rubato {

// Runs one event, and then undoes and repeats it under changed conditions, to see whether it does the same.
class Repeater {
 public:
  struct Perturbation {
    bool clocks = false;
    bool fresh_memory = false;  // new blocks and the stack hold a pattern, not zeroes
    bool pointers = false;      // those into other LPs lead nowhere
  };
  // What an execution did, apart from its LP's new state.
  struct Execution {
    Ending ending = Ending::completed;
    Fault fault;
    std::vector<Event> sends;
    SideEffects side_effects;
    Effects effects;
    bool counts = true;
    bool accessed_peers = false;
  };

  Repeater(Workspace& space, const Globals& globals) : space_(space), globals_(globals) {}

  // The caller owns the sends' payloads. Follow it with any number of repeats(), and then keep().
  const Execution& run(const Event& event);
  bool repeats(Perturbation perturbation);
  void keep();

 private:
  Execution execute(const Event& event, Perturbation perturbation);
  Checkpoint* snapshot();
  Bytes fingerprint(const Execution& execution) const;
  void spoil_pointers(std::byte* start, std::size_t bytes, std::vector<std::byte*>* spoiled) const;

  Workspace& space_;
  const Globals& globals_;
  Event event_{};
  Lp* lp_ = nullptr;
  Checkpoint* before_ = nullptr;
  Checkpoint* after_ = nullptr;
  std::vector<Range> ranges_after_;
  Execution first_;
  Bytes first_fingerprint_;
};

}  // namespace rubato
