// What the environment says about how this process was started. Asking costs nothing, and starts nothing.
#pragma once

namespace rubato {

struct Launch {
  enum class By { nobody, mpich, another_mpi, slurm_without_pmi };

  By by = By::nobody;  // also if the job has only this process
  unsigned rank = 0;
};

Launch how_launched();

// A barrier of all ranks that MPI takes no part in, by version 1 of the launcher's protocol, PMI. It calls `nudge` for
// each second that it waits. It does nothing if the launcher gave no socket.
void meet_at_launcher(void (*nudge)());

}  // namespace rubato
