// rubato-cc and rubato-c++: the system's compiler, with Rubato's headers, hooks and libraries added. rootsim-cc is the
// first under the name that ROOT-Sim's makefiles call.
#include <rubato/types.h>

#include <algorithm>
#include <cstdio>
#include <filesystem>
#include <fstream>

#include "cc/build_facts.h"
#include "cc/command.h"
#include "cc/process.h"
#include "cc/stage.h"

namespace rubato::cc {
namespace {

namespace fs = std::filesystem;

std::string variable(const char* name, const char* fallback) {
  const char* value = std::getenv(name);  // NOLINT(concurrency-mt-unsafe): one thread
  return value && *value ? value : fallback;
}

struct Installation {
  fs::path headers;
  fs::path libraries;
};

// An installation may be moved, so it is found from this program's own place. A build tree says where its parts are.
Installation find_installation() {
  const fs::path folder = fs::read_symlink("/proc/self/exe").parent_path();
  std::ifstream uninstalled(folder / "uninstalled-paths.txt");
  std::string headers;
  std::string libraries;
  if (std::getline(uninstalled, headers) && std::getline(uninstalled, libraries)) return {headers, libraries};
  return {(folder / headers_from_programs).lexically_normal(), (folder / libraries_from_programs).lexically_normal()};
}

void append(Words& words, const Words& more) { words.insert(words.end(), more.begin(), more.end()); }

// Ours come first where the user's flags should override them, and last where they must follow the user's files.
Words compiler_command(const Command& command) {
  const std::string usual = RUBATO_DRIVES_CXX ? variable("RUBATO_CXX", "c++") : variable("RUBATO_CC", "cc");
  Words words = split_response_file(command.compiler.empty() ? usual : command.compiler);
  if (words.empty()) throw BadInput("the name of the compiler is blank; see RUBATO_CC and RUBATO_CXX");
  if (command.goal == Command::Goal::query) return append(words, command.arguments), words;

  const Words for_twins = flags_for_twins(words, command);
  append(words, for_twins);
  const Installation installation = find_installation();
  if (command.cross_state && for_twins.empty())
    append(words, {"-include", (installation.headers / "rubato/detail/cross_state_mark.h").string()});
  const std::string rootsim = "rubato/rootsim/" + (command.api.empty() ? "unchosen" : command.api);
  for (const std::string& folder : command.api == "ross" ? Words{"rubato/ross/api", "rubato/ross/mpi"} : Words{rootsim})
    words.push_back("-I" + (installation.headers / folder).string());
  // A frame larger than the stack's guard must not step over it.
  append(words, {"-I" + installation.headers.string(), "-pthread", "-fstack-clash-protection"});
  if (RUBATO_DRIVES_CXX) words.emplace_back("-std=gnu++20");
  if (command.goal == Command::Goal::link_program) words.emplace_back(callback_flags);
  // Nothing before a shared library of the model's refers to its callbacks.
  if (command.goal == Command::Goal::link_program && (command.api == "rootsim1" || command.api == "rootsim2"))
    words.emplace_back("-Wl,--no-as-needed");
  append(words, command.arguments);
  if (command.goal == Command::Goal::compile) return words;

  append(words, split_response_file(wrap_flags));
  if (command.goal == Command::Goal::link_program || command.with_engine) {
    if (command.cross_state) words.emplace_back("-Wl,-u,rubato_cross_state_flag");
    append(words, {"-L" + installation.libraries.string(), "-lrubato-rootsim", "-lrubato-ross", "-lrubato"});
    append(words, split_response_file(program_flags));
  }
  return words;
}

// The first attempt spoke straight to the user. This one is only read, to see whether we can add advice.
void explain_failure(const Words& words) {
  if (std::ranges::count(words, "-") > 0) return;  // the first has used up standard input
  std::string messages;
  run_process(words, &messages);
  const auto has = [&](const char* text) { return messages.find(text) != std::string::npos; };
  if (has("TOPOLOGY_MESH") || has("IsParameterPresent") || has("GetParameter") || has("parseInt") || has("parseDouble"))
    std::fputs("note: some of these names are those of ROOT-Sim's version 1\n  For that, use --api rootsim1.\n",
               stderr);
  if (!has("undefined reference to `ProcessEvent'") && !has("undefined symbol: ProcessEvent")) return;
  std::fputs(
      "error: the program defines no ProcessEvent\n"
      "  A model for --api rootsim1 or rootsim2 must define, not as static:\n"
      "    void ProcessEvent(unsigned me, simtime_t now, int type, void *payload, unsigned size, void *state)\n"
      "  Any other model needs a main(). Check that all of its files are on the command line.\n",
      stderr);
}

}  // namespace
}  // namespace rubato::cc

int main(int argc, char** argv) {
  using namespace rubato::cc;
  try {
    if (argc > 2 && (argv[1] == stage_flag || argv[1] == checking_stage_flag))
      return run_stage(Words(argv + 2, argv + argc), argv[1] == checking_stage_flag);
    const Command command = Command::read(Words(argv + 1, argv + argc), variable("RUBATO_API", RUBATO_USUAL_API));
    const Words words = compiler_command(command);
    const int status = run_process(words);
    if (status == 1 && (command.goal == Command::Goal::link_program || command.api == "rootsim2"))
      explain_failure(words);
    return status;
  } catch (const rubato::Error& error) {
    std::fprintf(stderr, "error: %s\n", error.what());
    return error.exit_code();
  } catch (const std::exception& error) {
    std::fprintf(stderr, "error: %s\n", error.what());
    return 1;
  }
}
