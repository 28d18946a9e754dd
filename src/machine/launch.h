// What the environment says about how this process was started. Asking costs nothing, and starts nothing.
#pragma once

namespace rubato {

struct Launch {
  enum class By { nobody, mpich, another_mpi, slurm_without_pmi };

  By by = By::nobody;  // also if the job has only this process
  unsigned rank = 0;
};

Launch how_launched();
// -1 if it gave none.
int launcher_socket();

}  // namespace rubato
