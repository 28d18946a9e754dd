#include "simulator/rank_processes.h"

#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <cstdio>
#include <cstdlib>

#include "machine/environment.h"
#include "machine/launch.h"

namespace rubato::simulator {
namespace {

// NOLINTBEGIN(concurrency-mt-unsafe): there is one thread
[[noreturn]] void become_simulated_rank(unsigned rank, char** arguments, int file, const sigset_t& mask) {
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  sigprocmask(SIG_SETMASK, &mask, nullptr);
  if (rank > 0) dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
  setenv(simulated_rank_variable, std::to_string(rank).c_str(), 1);
  setenv(simulated_file_variable, std::to_string(file).c_str(), 1);
  execv("/proc/self/exe", arguments);
  std::perror("error: can't start a simulated rank");
  _exit(1);
}
// NOLINTEND(concurrency-mt-unsafe)

void signal_all(const std::vector<pid_t>& processes, int signal) {
  for (const pid_t process : processes) {
    if (process > 0) kill(process, signal);
  }
}

}  // namespace

int run_ranks(unsigned ranks, char** arguments, const World& world, int file) {
  sigset_t awaited;
  sigset_t before;
  sigemptyset(&awaited);
  for (const int signal : {SIGCHLD, SIGINT, SIGTERM, SIGHUP, SIGUSR1}) sigaddset(&awaited, signal);
  pthread_sigmask(SIG_BLOCK, &awaited, &before);
  std::vector<pid_t> processes;
  for (unsigned rank = 0; rank < ranks; ++rank) {
    processes.push_back(fork());
    if (processes.back() == 0) become_simulated_rank(rank, arguments, file, before);
    if (processes.back() < 0) return std::perror("error: can't start a simulated rank"), 1;
  }
  int exit_code = 0;
  for (unsigned left = ranks; left > 0;) {
    if (const int signal = sigwaitinfo(&awaited, nullptr); signal > 0 && signal != SIGCHLD)
      signal_all(processes, signal);
    for (unsigned rank = 0; rank < ranks; ++rank) {
      int status = 0;
      if (processes[rank] == 0 || waitpid(processes[rank], &status, WNOHANG) <= 0) continue;
      processes[rank] = 0;
      --left;
      const int own = exit_code_of(status);
      if (!world.has_left[rank]) return signal_all(processes, SIGKILL), own;
      exit_code = std::max(exit_code, own);
    }
  }
  return exit_code;
}

}  // namespace rubato::simulator
