#include "machine/launch.h"

#include <strings.h>

#include <algorithm>
#include <cstdlib>

#include "machine/environment.h"

namespace rubato {
namespace {

long variable(const char* name) {
  const char* text = environment_variable(name);
  return *text ? std::strtol(text, nullptr, 10) : -1;
}

Launch launch(Launch::By by, const char* rank, long ranks) {
  if (ranks == 1) return {};
  return {by, static_cast<unsigned>(std::max(variable(rank), 0L)), static_cast<unsigned>(std::max(ranks, 0L))};
}

}  // namespace

// A launcher may itself run under Slurm, so its own variables come first.
Launch how_launched() {
  using enum Launch::By;
  if (variable(simulated_rank_variable) >= 0) return launch(simulator, simulated_rank_variable, 0);
  if (strcasecmp(wanted_mpi(), "off") == 0) return {};
  if (const long ranks = variable("OMPI_COMM_WORLD_SIZE"); ranks > 0)
    return launch(open_mpi, "OMPI_COMM_WORLD_RANK", ranks);
  // The shell of `srun --pty` is a task whose fellows will never join it. Only Hydra sets the second variable.
  if (variable("SLURM_PTY_PORT") >= 0 && variable("MPI_LOCALRANKID") < 0) return {};
  if (const long ranks = variable("PMI_SIZE"); ranks > 0) return launch(pmi, "PMI_RANK", ranks);
  if (variable("PMI_ID") >= 0) return launch(pmi, "PMI_ID", 0);
  const long tasks = variable("SLURM_STEP_NUM_TASKS");
  if (variable("PMIX_RANK") >= 0) return launch(pmix, "PMIX_RANK", tasks);
  return tasks > 1 ? Launch{slurm_without_pmi} : Launch();
}

const char* wanted_mpi() { return environment_variable("RUBATO_MPI"); }

int launcher_socket() { return static_cast<int>(variable("PMI_FD")); }
int simulated_file() { return static_cast<int>(variable(simulated_file_variable)); }

}  // namespace rubato
