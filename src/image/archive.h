#pragma once

#include "image/baseline.h"
#include "image/files.h"
#include "image/landmarks.h"
#include "image/saving.h"

namespace rubato {

// What the Saver and the Restorer know of the process, from before the run's first LP.
struct RunStart {
  RunStart(Simulation& run, const Saving& process)
      : simulation(run),
        saving(process),
        baseline(run.sharing.memory()),
        landmarks(run.sharing.memory(), process.layout_of_set_up),
        files(run.ranks.self() == 0) {}

  Simulation& simulation;
  const Saving& saving;
  Baseline baseline;
  Landmarks landmarks;
  RunFiles files;
};

// Make it on the leader's thread.
class RunArchive final : public Archive {
 public:
  RunArchive(Simulation& simulation, Saving& saving);

  std::optional<Bookmark> restore(const Delivery& delivery) override;
  // A save that fails leaves the last one. The run goes on with a warning; if it has stopped, it is to fail.
  void save(const Bookmark& bookmark, std::optional<StopReason> reason) override;

 private:
  Simulation& simulation_;
  Saving& saving_;
  std::optional<RunStart> start_;
};

}  // namespace rubato
