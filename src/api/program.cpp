#include "api/program.h"

#include <rubato/run.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <csignal>
#include <cstdio>

#include "api/job.h"
#include "api/options.h"
#include "engine/run.h"
#include "net/launcher.h"
#include "report/output_file.h"
#include "report/progress_line.h"
#include "report/summary.h"
#include "state/access_checks.h"

namespace rubato {
namespace {

// The first Ctrl-C asks the run to stop. A second ends the process, in case an event never ends.
class CtrlC {
 public:
  CtrlC() {
    pressed_at.store(0);
    pressed.store(false);
    struct sigaction action {};
    action.sa_handler = on_press;
    action.sa_flags = SA_RESTART;
    sigaction(SIGINT, &action, &earlier_);
  }
  ~CtrlC() { sigaction(SIGINT, &earlier_, nullptr); }
  CtrlC(const CtrlC&) = delete;
  CtrlC& operator=(const CtrlC&) = delete;

  static inline std::atomic<bool> pressed{false};

 private:
  // `timeout` and launchers send one signal to the process and another to its group, which count as one press.
  static void on_press(int /*signal*/) {
    constexpr Nanos same_press = 50'000'000;
    if (!pressed.exchange(true)) return pressed_at.store(wall_clock());
    if (wall_clock() - pressed_at.load() > same_press) syscall(SYS_exit_group, exit_interrupted);
  }

  static inline std::atomic<Nanos> pressed_at{0};
  struct sigaction earlier_ {};
};

void note_missing_twins(const detail::Model& model, const Settings& settings) {
  const bool needs_them = is_cross_state_program();
  const char* why = needs_them || settings.checkpoint == CheckpointMode::incremental ? why_no_tracking(model) : nullptr;
  const char* loss = needs_them ? "cross-state access can't be checked, so the run uses one core"
                                : "--checkpoint incremental can't be used, so checkpoints are full";
  if (why) std::fprintf(stderr, "note: %s: %s\n", loss, why);
}

Outcome run_checked(detail::Model& model, const Settings& settings, bool is_program) {
  check_settings(settings);
  std::optional<OutputFile> summary;
  // A library's serial run is this process's own business.
  const bool is_private = settings.serial && !is_program;
  const bool speaks = is_private || job::is_first();
  if (speaks && !settings.summary.empty()) summary.emplace("--summary", settings.summary);
  if (is_cross_state_program() && !is_private && how_launched().by == Launch::By::mpich) {
    throw BadInput(
        "a model built with --cross-state can't follow a pointer to an LP on another rank\n  Run it on threads, "
        "without mpiexec.");
  }
  const Ranks ranks = is_private ? Ranks() : job::begin_run(settings);
  const bool talks = speaks && is_program && !settings.quiet;
  if (!settings.serial && !settings.quiet && speaks) note_missing_twins(model, settings);
  Outcome outcome;
  try {
    ProgressLine line(!talks);
    outcome =
        run_model(model, settings, {ranks, is_program, [&](const Simulation& simulation) { line.update(simulation); }});
  } catch (const SharedError&) {
    job::end_run();
    throw;
  }
  if (!is_private) job::end_run();
  // With the summary on standard output, that is where the results are.
  if (speaks && is_program && settings.summary != "-") write_standard_output(results_text(outcome.results));
  if (summary) summary->write(summary_json(outcome, settings));
  if (talks) std::fputs(closing_text(outcome, settings).c_str(), stderr);
  return outcome;
}

}  // namespace

Outcome run_as_library(detail::Model& model, const Settings& settings) { return run_checked(model, settings, false); }

int run_as_program(detail::Model& model, Settings settings) {
  if (settings.serial && how_launched().by == Launch::By::mpich)
    throw BadInput("--serial can't run on several ranks\n  Start the program without mpiexec.");
  const CtrlC ctrl_c;
  if (!settings.interrupt) settings.interrupt = &CtrlC::pressed;
  return run_checked(model, settings, true).stop_reason == StopReason::interrupted ? exit_interrupted : 0;
}

void interrupt_program() { CtrlC::pressed.store(true); }

int report_errors(const std::function<int()>& body) {
  try {
    job::join();
    return body();
  } catch (const Error& error) {
    return job::report(error);
  } catch (const std::exception& error) {
    return job::report(Error(error.what()));
  }
}

Outcome detail::run(Model& model, Settings settings, const Prepare& prepare) {
  read_flags(engine_flags(settings), {}, {});
  check_settings(settings);
  prepare(settings);
  return run_as_library(model, settings);
}

int detail::main(Model& model, int argc, const char* const* argv, Settings settings, const Flags& flags,
                 const Prepare& prepare) {
  return report_errors([&] {
    if (!read_flags(engine_flags(settings), flags, {argv, static_cast<std::size_t>(argc)})) return 0;
    check_settings(settings);  // before the model builds anything of that size
    prepare(settings);
    return run_as_program(model, settings);
  });
}

}  // namespace rubato
