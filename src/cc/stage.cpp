#include "cc/stage.h"

#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <filesystem>
#include <fstream>
#include <sstream>

#include "cc/process.h"
#include "cc/twin.h"

namespace rubato::cc {
namespace {

namespace fs = std::filesystem;

// Of the compilers that stand in for GCC, only GCC has specs.
bool is_gcc_for_x86_64(Words compiler) {
  std::string specs;
  compiler.emplace_back("-dumpspecs");
  return run_process(compiler, &specs) == 0 && specs.find("elf_x86_64") != std::string::npos;
}

// A build system that passes the wrapper itself may also pass flags that rule twins out. GCC tells its stages all of
// them.
bool are_twins_barred() {
  const char* flags = std::getenv("COLLECT_GCC_OPTIONS");  // NOLINT(concurrency-mt-unsafe): one thread
  return flags && !Command::read(split_response_file(flags), "").bars_twins.empty();
}

// The assembly with its twins, or nothing if it is not the compiler's own, for x86-64.
std::string rewritten_input(const Words& stage, bool checks) {
  const std::string program = fs::path(stage[0]).filename();
  if ((program != "as" && !program.ends_with("-as")) || std::ranges::find(stage, "--64") == stage.end()) return {};
  std::error_code error;
  if (are_twins_barred() || !stage.back().ends_with(".s") || !fs::is_regular_file(stage.back(), error)) return {};
  std::ostringstream text;
  text << std::ifstream(stage.back()).rdbuf();
  return text.view().find("\t.ident\t\"GCC") == std::string_view::npos ? "" : add_twins(text.view(), checks);
}

bool assemble(Words stage, const std::string& assembly) {
  std::error_code error;
  std::string path = fs::temp_directory_path(error) / "rubato-XXXXXX";
  const int file = mkstemp(path.data());
  if (file < 0) return false;
  const bool written = write(file, assembly.data(), assembly.size()) == std::ssize(assembly);
  close(file);
  stage.back() = path;
  std::string messages;
  const bool assembled = written && run_process(stage, &messages) == 0 && messages.empty();
  fs::remove(path, error);
  return assembled;
}

}  // namespace

Words flags_for_twins(const Words& compiler, const Command& command) {
  const std::string self = fs::read_symlink("/proc/self/exe");
  if (!command.wants_twins || self.find(',') != std::string::npos || !is_gcc_for_x86_64(compiler)) return {};
  if (command.has_wrapper || !command.bars_twins.empty()) {
    std::fprintf(stderr, "note: with %s the model %s\n", command.has_wrapper ? "-wrapper" : command.bars_twins.c_str(),
                 command.cross_state ? "runs on one core" : "can take only full checkpoints");
    return {};
  }
  return {"-ffixed-r11", "-wrapper", self + "," + std::string(command.cross_state ? checking_stage_flag : stage_flag)};
}

// If the assembler has anything to say, it says it about the user's own code.
int run_stage(const Words& stage, bool checks) {
  const std::string assembly = rewritten_input(stage, checks);
  return !assembly.empty() && assemble(stage, assembly) ? 0 : run_process(stage);
}

}  // namespace rubato::cc
