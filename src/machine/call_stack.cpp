#include "machine/call_stack.h"

#include <fcntl.h>
#include <fmt/format.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>
#include <unwind.h>

#include <filesystem>
#include <sstream>
#include <utility>

#include "machine/modules.h"

namespace rubato {
namespace {

// Nothing, if the program can't be started.
std::string output_of(std::vector<std::string> command) {
  std::array<int, 2> ends{};
  if (pipe2(ends.data(), O_CLOEXEC) != 0) return {};
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
  posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
  std::vector<char*> words(command.size() + 1);
  std::ranges::transform(command, words.begin(), [](std::string& word) { return word.data(); });
  pid_t child = 0;
  const bool has_started = posix_spawnp(&child, words[0], &actions, nullptr, words.data(), environ) == 0;
  posix_spawn_file_actions_destroy(&actions);
  close(ends[1]);
  std::string text;
  std::array<char, 4096> part{};
  for (ssize_t bytes = 0; (bytes = read(ends[0], part.data(), part.size())) > 0;) text.append(part.data(), bytes);
  close(ends[0]);
  if (has_started) waitpid(child, nullptr, 0);
  return text;
}

bool is_models_own(std::string_view function, std::string_view place) {
  const auto has = [&](const char* part) { return place.find(part) != std::string_view::npos; };
  const bool is_engines =
      function.starts_with("_ZN6rubato") || function.starts_with("_ZZN6rubato") || function.starts_with("__wrap_");
  return !is_engines && !has("?") && !place.ends_with(":0") && !has("/usr/include/") && !has("/include/c++/") &&
         !has("/include/rubato/");
}

}  // namespace

CallStack CallStack::here() {
  struct Walk {
    CallStack stack;
    std::size_t depth = 0;
    bool is_past_handler = false;
  } walk;
  const auto step = [](_Unwind_Context* frame, void* data) {
    auto& [stack, depth, is_past_handler] = *static_cast<Walk*>(data);
    int was_interrupted = 0;
    const std::uintptr_t next = _Unwind_GetIPInfo(frame, &was_interrupted);
    // Beyond a second signal lies an event that this one has overtaken.
    if (was_interrupted && std::exchange(is_past_handler, true)) return _URC_END_OF_STACK;
    if (was_interrupted) stack = {}, depth = 0;  // the signal's handlers are of no interest
    stack.places[depth++] = reinterpret_cast<const void*>(was_interrupted ? next : next - 1);
    return depth < stack.places.size() ? _URC_NO_REASON : _URC_END_OF_STACK;
  };
  _Unwind_Backtrace(step, &walk);
  return walk.stack;
}

// addr2line, which comes with the linker, gives two lines for each function that is inlined at a place.
std::string CallStack::source_line() const {
  const std::vector<Module> modules = loaded_modules();
  for (const auto* place = places.begin(); place != places.end();) {
    const Module* module = module_at(modules, *place);
    if (!module || module->role != Module::Role::model) {
      ++place;
      continue;
    }
    std::error_code ignored;
    std::vector<std::string> command{"addr2line", "-fie", std::filesystem::canonical(module->file(), ignored)};
    for (; place != places.end() && module->contains(*place); ++place)
      command.push_back(fmt::format("{:x}", static_cast<const std::byte*>(*place) - module->base));
    std::istringstream lines(output_of(command));
    for (std::string function, line; std::getline(lines, function) && std::getline(lines, line);) {
      line = line.substr(0, line.find(" (discriminator"));
      if (is_models_own(function, line)) return line.substr(line.rfind('/') + 1);
    }
  }
  return {};
}

}  // namespace rubato
