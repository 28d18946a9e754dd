// What the environment says about how this process was started. Asking costs nothing, and starts nothing.
#pragma once

namespace rubato {

struct Launch {
  //   by                 as with
  //   pmi                MPICH's mpiexec, or srun --mpi=pmi2
  //   open_mpi           Open MPI's mpiexec
  //   pmix               srun --mpi=pmix, or PALS
  //   slurm_without_pmi  srun --mpi=none; its tasks can't find each other
  enum class By { nobody, pmi, open_mpi, pmix, simulator, slurm_without_pmi };

  By by = By::nobody;  // also if the job has only this process
  unsigned rank = 0;
  unsigned ranks = 0;  // 0 if the launcher doesn't say

  bool is_rank() const { return by != By::nobody && by != By::slurm_without_pmi; }
};

Launch how_launched();
// -1 if it gave none.
int launcher_socket();

// The MPI library that the user has named, or "off"; empty if neither.
const char* wanted_mpi();

// A simulated machine tells each of its ranks which that is, and which open file they share.
inline constexpr const char* simulated_rank_variable = "RUBATO_MACHINE_RANK";
inline constexpr const char* simulated_file_variable = "RUBATO_MACHINE_FILE";
int simulated_file();

}  // namespace rubato
