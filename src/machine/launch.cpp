#include "machine/launch.h"

#include <cstdlib>

namespace rubato {
namespace {

long variable(const char* name) {
  const char* text = std::getenv(name);  // NOLINT(concurrency-mt-unsafe): only setenv races
  return text ? std::strtol(text, nullptr, 10) : -1;
}

Launch launch(Launch::By by, const char* rank) {
  return {by, variable(rank) > 0 ? static_cast<unsigned>(variable(rank)) : 0};
}

}  // namespace

Launch how_launched() {
  using enum Launch::By;
  if (variable(simulated_rank_variable) >= 0) return launch(simulator, simulated_rank_variable);
  if (variable("PMI_SIZE") > 1) return launch(mpich, "PMI_RANK");
  if (variable("PMI_ID") >= 0) return launch(mpich, "PMI_ID");
  if (variable("PMI_SIZE") == 1 || variable("OMPI_COMM_WORLD_SIZE") == 1) return {};
  if (variable("OMPI_COMM_WORLD_SIZE") > 1) return launch(another_mpi, "OMPI_COMM_WORLD_RANK");
  if (variable("SLURM_STEP_NUM_TASKS") > 1) return launch(slurm_without_pmi, "SLURM_PROCID");
  if (variable("PMIX_RANK") >= 0 && variable("SLURM_STEP_NUM_TASKS") != 1) return launch(another_mpi, "PMIX_RANK");
  return {};
}

int launcher_socket() { return static_cast<int>(variable("PMI_FD")); }
int simulated_file() { return static_cast<int>(variable(simulated_file_variable)); }

}  // namespace rubato
