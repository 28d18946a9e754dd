// What the environment says about how this process was started. Asking costs nothing, and starts nothing.
#pragma once

namespace rubato {

struct Launch {
  enum class By { nobody, mpich, simulator, another_mpi, slurm_without_pmi };

  By by = By::nobody;  // also if the job has only this process
  unsigned rank = 0;

  bool is_rank() const { return by == By::mpich || by == By::simulator; }
};

Launch how_launched();
// -1 if it gave none.
int launcher_socket();

// A simulated machine tells each of its ranks which that is, and which open file they share.
inline constexpr const char* simulated_rank_variable = "RUBATO_MACHINE_RANK";
inline constexpr const char* simulated_file_variable = "RUBATO_MACHINE_FILE";
int simulated_file();

}  // namespace rubato
