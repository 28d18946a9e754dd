#include "cc/process.h"

#include <fcntl.h>
#include <rubato/types.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <system_error>

#include "machine/environment.h"

namespace rubato::cc {

int run_process(const Words& words, std::string* messages) {
  std::vector<char*> arguments;
  for (const std::string& word : words) arguments.push_back(const_cast<char*>(word.c_str()));
  arguments.push_back(nullptr);

  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  std::array<int, 2> pipe_ends{-1, -1};
  if (messages && pipe2(pipe_ends.data(), O_CLOEXEC) == 0) {
    posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    posix_spawn_file_actions_adddup2(&actions, pipe_ends[1], STDOUT_FILENO);
    posix_spawn_file_actions_adddup2(&actions, pipe_ends[1], STDERR_FILENO);
  }
  pid_t child = 0;
  const int error = posix_spawnp(&child, arguments[0], &actions, nullptr, arguments.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  if (messages && pipe_ends[0] >= 0) {
    close(pipe_ends[1]);
    std::array<char, 4096> buffer{};
    for (ssize_t bytes = 0; (bytes = read(pipe_ends[0], buffer.data(), buffer.size())) > 0;) {
      messages->append(buffer.data(), static_cast<std::size_t>(bytes));
    }
    close(pipe_ends[0]);
  }
  if (error != 0) throw Error("can't run '" + words[0] + "': " + std::generic_category().message(error), 127);

  int status = 0;
  while (waitpid(child, &status, 0) < 0 && errno == EINTR) {
  }
  return exit_code_of(status);
}

}  // namespace rubato::cc
