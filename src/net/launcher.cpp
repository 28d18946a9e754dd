#include "net/launcher.h"

#include <poll.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <string_view>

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
  if (variable("PMI_SIZE") > 1) return launch(mpich, "PMI_RANK");
  if (variable("PMI_ID") >= 0) return launch(mpich, "PMI_ID");
  if (variable("PMI_SIZE") == 1 || variable("OMPI_COMM_WORLD_SIZE") == 1) return {};
  if (variable("OMPI_COMM_WORLD_SIZE") > 1) return launch(another_mpi, "OMPI_COMM_WORLD_RANK");
  if (variable("SLURM_STEP_NUM_TASKS") > 1) return launch(slurm_without_pmi, "SLURM_PROCID");
  if (variable("PMIX_RANK") >= 0 && variable("SLURM_STEP_NUM_TASKS") != 1) return launch(another_mpi, "PMIX_RANK");
  return {};
}

void meet_at_launcher(void (*nudge)()) {
  constexpr std::string_view request = "cmd=barrier_in\n";
  pollfd socket{static_cast<int>(variable("PMI_FD")), POLLIN, 0};
  if (socket.fd < 0 || write(socket.fd, request.data(), request.size()) != std::ssize(request)) return;
  for (char letter = 0; letter != '\n';) {
    if (const int ready = poll(&socket, 1, 1000); ready == 0) {
      nudge();
    } else if (ready < 0 ? errno != EINTR : read(socket.fd, &letter, 1) != 1) {
      return;
    }
  }
}

}  // namespace rubato
