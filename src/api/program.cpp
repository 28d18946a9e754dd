#include "api/program.h"

#include <rubato/run.h>

#include <cstdio>

#include "api/job.h"
#include "api/options.h"
#include "api/plain_run.h"
#include "api/replicate.h"
#include "api/resuming.h"
#include "api/stop_signals.h"
#include "machine/launch.h"
#include "memory/process_heap.h"
#include "report/output_file.h"
#include "report/page.h"
#include "report/progress_line.h"
#include "report/summary.h"
#include "report/trace.h"
#include "run/run.h"
#include "run/start_up.h"
#include "simulator/simulator.h"
#include "state/access_checks.h"

namespace rubato {
namespace {

// The files that a run was asked for. Making this refuses a path that can't be written.
class Outputs {
 public:
  explicit Outputs(const Settings& settings) : settings_(settings) {
    if (!settings.summary.empty()) summary_.emplace("--summary", settings.summary);
    if (!settings.report.empty()) report_.emplace("--report", settings.report);
    if (!settings.trace.empty()) trace_.emplace("--trace", settings.trace);
    if (!settings.save.empty()) OutputFile("--save", settings.save);
  }

  void set_earlier_ones_aside() const {
    for (const std::optional<OutputFile>* file : {&summary_, &report_, &trace_}) {
      if (*file) (*file)->set_earlier_aside();
    }
  }

  void write(const Outcome& outcome, const Recording& recording, bool prints_results) const {
    // A file on standard output takes the results' place.
    if (prints_results && settings_.summary != "-" && settings_.report != "-" && settings_.trace != "-")
      write_standard_output(results_text(outcome.results));
    if (summary_) summary_->write(summary_json(outcome, settings_));
    if (report_) report_->write(report_page(outcome, settings_, recording));
    if (trace_) trace_->write(trace_json(recording));
  }

 private:
  const Settings& settings_;
  std::optional<OutputFile> summary_, report_, trace_;
};

void note_missing_twins(const detail::Model& model, const Settings& settings) {
  const bool needs_them = is_cross_state_program();
  const char* why = needs_them || settings.checkpoint == CheckpointMode::incremental ? why_no_tracking(model) : nullptr;
  const char* loss = needs_them ? "cross-state access can't be checked, so the run uses one core"
                                : "--checkpoint incremental can't be used, so checkpoints are full";
  if (why) std::fprintf(stderr, "note: %s: %s\n", loss, why);
}

void refuse_on_ranks(const Settings& settings) {
  if (job::size() == 1) return;
  const char* flag = settings.check              ? "--check"
                     : settings.replications > 0 ? "--replications"
                     : settings.serial           ? "--serial"
                                                 : nullptr;
  const char* remedy =
      simulator::is_on() ? "Give the simulated machine one rank." : "Start the program without mpiexec.";
  if (flag) throw BadInput(std::string(flag) + " can't run on several ranks\n  " + remedy);
}

// A checker sees LPs' blocks only on the serial engine, which is therefore the default under one.
MemoryChecker checker_for(const Settings& settings) {
  const bool wants_parallel = settings.threads > 0 || settings.chaos ||
                              settings.protocol != ProtocolChoice::automatic || how_launched().is_rank() ||
                              simulator::is_on();
  const bool needs_lp_heaps = settings.check || has_image(settings) || (wants_parallel && !settings.serial);
  return needs_lp_heaps ? MemoryChecker::none : memory_checker();
}

Outcome run_once(detail::Model& model, Settings settings, bool is_program) {
  const MemoryChecker checker = checker_for(settings);
  settings.serial |= settings.check || checker != MemoryChecker::none;
  // A library's serial run is this process's own business.
  const bool is_private = settings.serial && !is_program;
  is_private ? job::go_own_way() : (job::join(), refuse_on_ranks(settings));
  const bool speaks = is_private || job::is_first();
  const std::optional<Outputs> outputs = speaks ? std::optional(Outputs(settings)) : std::nullopt;
  // These two are not on this stack, which the fence may make read-only, and whose changes are saved.
  const auto saving = has_image(settings)
                          ? std::make_unique<Saving>(settings, given_flags(), is_private ? 0 : job::rank(),
                                                     is_private ? 1 : job::size())
                          : nullptr;
  const bool talks = speaks && is_program && !settings.quiet;
  const auto line = std::make_unique<ProgressLine>(talks, settings.quiet);
  const Ranks ranks = is_private ? Ranks() : job::begin_run(settings);
  if (ranks.bridge() && has_fixed_addresses()) end_set_up(ranks.self(), ranks.size());
  if (outputs) outputs->set_earlier_ones_aside();
  if (!settings.serial && !settings.quiet && speaks) note_missing_twins(model, settings);
  if (talks && checker != memory_checker())
    std::fputs("note: the memory checker sees LPs' blocks only with --serial, and without --check or --save\n", stderr);

  Outcome outcome;
  Recording recording;
  try {
    const std::optional<PlainRun> plain =
        settings.check ? std::optional<PlainRun>(std::in_place, model, settings) : std::nullopt;
    outcome = run_model(model, settings,
                        {.ranks = ranks,
                         .ends_process = is_program,
                         .watcher = [&](const Simulation& simulation) { line->update(simulation); },
                         .recording = &recording,
                         .checker = checker,
                         .orders = {is_program ? process_start() : real_wall_clock(), &StopSignals::asks_to_save()},
                         .saving = saving.get()});
    line->erase();
    if (outcome.stop_reason == StopReason::interrupted && ranks.bridge())
      StopSignals::signal() = std::ranges::max(ranks.gather(StopSignals::signal().load()));
    if (plain) plain->compare_with(outcome);
  } catch (const SharedError&) {
    job::end_run();
    throw;
  }
  if (!is_private) job::end_run();
  if (outputs) outputs->write(outcome, recording, is_program);
  if (saving && saving->failure) throw SharedError(saving->failure->what());
  if (talks) std::fputs(closing_text(outcome, settings).c_str(), stderr);
  return outcome;
}

// A branch has the parameters of the run that it comes from, even if they are drawn from the seed.
void set_up(Settings& settings, const detail::Prepare& prepare) {
  inherit_saved_flags(settings);
  check_settings(settings);  // before the model builds anything of that size
  const std::uint64_t first_seed = settings.resume.empty() ? settings.seed : given_flags().engine.seed_for_set_up;
  const std::uint64_t seed = std::exchange(settings.seed, first_seed);
  prepare(settings);
  if (seed != first_seed) settings.seed = seed;
}

}  // namespace

Outcome run_as_library(detail::Model& model, const Settings& settings) {
  check_settings(settings);
  if (settings.replications > 0)
    throw BadInput("--replications is for whole programs\n  Call rubato::run once for each seed.");
  const EngineAllocations allocations;
  std::optional<StopSignals> signals;
  if (!settings.save.empty()) signals.emplace(StopSignals::Scope::only_saving);
  return run_once(model, settings, false);
}

int run_as_program(detail::Model& model, const Settings& given) {
  check_settings(given);
  const EngineAllocations allocations;
  const StopSignals signals(StopSignals::Scope::all);
  Settings settings = given;
  if (!settings.interrupt) settings.interrupt = &StopSignals::asks_to_stop();
  if (settings.replications > 0) job::join(), refuse_on_ranks(settings);
  const bool is_interrupted = settings.replications > 0
                                  ? !replicate(model, settings) && *settings.interrupt
                                  : run_once(model, settings, true).stop_reason == StopReason::interrupted;
  return is_interrupted ? StopSignals::exit_code() : 0;
}

void interrupt_program() { StopSignals::asks_to_stop().store(true); }

int report_errors(const std::function<int()>& body) {
  try {
    job::join_early();
    return body();
  } catch (const Error& error) {
    return job::report(error);
  } catch (const std::exception& error) {
    return job::report(Error(error.what()));
  }
}

Outcome detail::run(Model& model, Settings settings, const Prepare& prepare) {
  read_flags(engine_flags(settings), {}, {});
  set_up(settings, prepare);
  return run_as_library(model, settings);
}

int detail::main(Model& model, int argc, const char* const* argv, Settings settings, const Flags& flags,
                 const Prepare& prepare) {
  return report_errors([&] {
    if (!read_flags(engine_flags(settings), flags, {argv, static_cast<std::size_t>(argc)})) return 0;
    set_up(settings, prepare);
    return run_as_program(model, settings);
  });
}

}  // namespace rubato
