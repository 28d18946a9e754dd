#include "api/program.h"

#include <rubato/run.h>

#include <cinttypes>
#include <cstdio>

#include "api/check_settings.h"
#include "api/job.h"
#include "api/options.h"
#include "api/parameters.h"
#include "api/plain_run.h"
#include "api/resuming.h"
#include "api/stop_signals.h"
#include "base/results_access.h"
#include "machine/launch.h"
#include "memory/process_heap.h"
#include "report/csv.h"
#include "report/output_file.h"
#include "report/page.h"
#include "report/progress_line.h"
#include "report/summary.h"
#include "report/trace.h"
#include "run/run.h"
#include "run/start_up.h"
#include "simulator/simulator.h"
#include "state/access_checks.h"
#include "study/replicate.h"
#include "study/sweep.h"

namespace rubato {
namespace {

void write_files(const OutputFiles& files, const Outcome& outcome, const Settings& settings, const Flags& models_own,
                 const Recording& recording, const Series& series) {
  const std::array run{csv::Run{{}, &outcome.results, &series}};
  if (files.summary) files.summary->write(summary_json(outcome, settings, parameters_of(settings, models_own)));
  if (files.report) files.report->write(report_page(outcome, settings, recording, series));
  if (files.trace) files.trace->write(trace_json(recording));
  if (files.series) files.series->write(csv::series({}, run));
  if (files.table) files.table->write(csv::table({}, run));
  if (files.table && ResultsAccess::rows(outcome.results).empty())
    std::fputs("warning: --table has no rows\n  An LP gives one with results.row() in its finish().\n", stderr);
}

void refuse_what_model_lacks(const detail::Model& model, const Settings& settings) {
  const detail::Model::Traits traits = model.traits();
  const char* flag = settings.warm_up > 0       ? "--warm-up"
                     : !settings.table.empty()  ? "--table"
                     : !settings.series.empty() ? "--series"
                                                : nullptr;
  if (flag && !traits.lp_types)
    throw BadInput(std::string(flag) +
                   " needs a model of the C++ API, as a model for another engine keeps its own statistics");
  if (!settings.series.empty() && !traits.has_series)
    throw BadInput(
        "--series needs an LP type with figures to give\n  Add void observe(rubato::Results&) const to one.");
}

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
  const char* remedy = simulator::is_on()          ? "Give the simulated machine one rank."
                       : settings.replications > 0 ? "Start the program without mpiexec, or add a --sweep."
                                                   : "Start the program without mpiexec.";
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

Outcome run_once(detail::Model& model, Settings settings, const Flags& models_own, bool is_program) {
  const MemoryChecker checker = checker_for(settings);
  settings.serial |= settings.check || checker != MemoryChecker::none;
  // A library's serial run is this process's own business.
  const bool is_private = settings.serial && !is_program;
  is_private ? job::go_own_way() : (job::join(), refuse_on_ranks(settings));
  const bool speaks = is_private || job::is_first();
  std::optional<OutputFiles> files = speaks ? std::optional(OutputFiles(settings)) : std::nullopt;
  if (speaks && !settings.save.empty()) OutputFile("--save", settings.save);
  // These two are not on this stack, which the fence may make read-only, and whose changes are saved.
  const auto saving = has_image(settings)
                          ? std::make_unique<Saving>(settings, given_flags(), is_private ? 0 : job::rank(),
                                                     is_private ? 1 : job::size())
                          : nullptr;
  const bool talks = speaks && is_program && !settings.quiet;
  const auto line = std::make_unique<ProgressLine>(talks, settings.quiet);
  const Ranks ranks = is_private ? Ranks() : job::begin_run(settings);
  if (ranks.bridge() && has_fixed_addresses()) end_set_up(ranks.self(), ranks.size());
  if (files) files->set_earlier_aside();
  if (!settings.serial && !settings.quiet && speaks) note_missing_twins(model, settings);
  if (talks && checker != memory_checker())
    std::fputs("note: the memory checker sees LPs' blocks only with --serial, and without --check or --save\n", stderr);

  Outcome outcome;
  Recording recording;
  Series series;
  try {
    const std::optional<PlainRun> plain =
        settings.check ? std::optional<PlainRun>(std::in_place, model, settings) : std::nullopt;
    outcome = run_model(model, settings,
                        {.ranks = ranks,
                         .ends_process = is_program,
                         .watcher = [&](const Simulation& simulation) { line->update(simulation); },
                         .recording = &recording,
                         .series = &series,
                         .checker = checker,
                         .orders = {is_program ? process_start() : real_wall_clock(), &StopSignals::asks_to_save()},
                         .saving = saving.get()});
    line->erase();
    if (outcome.stop_reason == StopReason::interrupted && ranks.bridge())
      StopSignals::signal() = std::ranges::max(ranks.gather(StopSignals::signal().load()));
    if (plain) plain->compare_with(outcome);
  } catch (const Error& error) {
    if (files) files->put_earlier_back_if_refused(settings, error);
    if (dynamic_cast<const SharedError*>(&error)) job::end_run();
    throw;
  }
  if (!is_private) job::end_run();
  if (speaks && is_program && !takes_standard_output(settings)) write_standard_output(results_text(outcome.results));
  if (files) write_files(*files, outcome, settings, models_own, recording, series);
  if (saving && saving->failure) throw SharedError(saving->failure->what());
  if (talks && !settings.save.empty()) std::fprintf(stderr, "Saved to %s.\n", settings.save.c_str());
  if (talks) std::fputs(closing_text(outcome, settings).c_str(), stderr);
  return outcome;
}

// A branch has the parameters of the run that it comes from, even if they are drawn from the seed.
void set_up(Settings& settings, const Program& program) {
  inherit_saved_flags(settings);
  check_settings(settings);  // before the model builds anything of that size
  const std::uint64_t first_seed = settings.resume.empty() ? settings.seed : given_flags().engine.seed_for_set_up;
  const std::uint64_t seed = std::exchange(settings.seed, first_seed);
  const std::uint64_t lps = settings.lps;
  program.prepare(settings);
  if (seed != first_seed) settings.seed = seed;
  if (settings.lps != lps && program.is_lps_given && job::is_first()) {
    std::fprintf(stderr,
                 "warning: --lps %" PRIu64 " is not used, as the model's prepare() sets the number of LPs to %" PRIu64
                 "\n",
                 lps, settings.lps);
  }
  check_settings(settings);
}

// These say whether all runs have finished.
bool replicate_program(const Program& program, const Settings& settings) {
  job::join(), refuse_on_ranks(settings);
  const auto output = std::make_unique<StudyOutput>(settings, parameters_of(settings, program.flags));
  return replicate(program.model, settings, given_flags(), *output);
}

bool sweep_program(Program program, Settings& settings) {
  const Grid grid(settings.sweep, sweepable_flags(settings, program.flags));
  program.is_lps_given |= std::ranges::count(grid.names(), "lps") > 0;
  job::join();
  nlohmann::ordered_json parameters = parameters_of(settings, program.flags);
  if (!program.is_lps_given) parameters["lps"] = nullptr;  // each point's prepare() may choose
  const auto output = job::is_first() ? std::make_unique<StudyOutput>(settings, std::move(parameters)) : nullptr;
  const Ranks ranks = job::begin_run(settings);
  try {
    const bool is_whole =
        run_sweep({program.model, grid, ranks, settings, [&] { set_up(settings, program); }}, output.get());
    StopSignals::signal() = std::ranges::max(ranks.gather(StopSignals::signal().load()));
    if (StopSignals::signal() != 0) interrupt_program();
    return job::end_run(), is_whole;
  } catch (const SharedError&) {
    job::end_run();
    throw;
  }
}

// Reads them, and notes whether the user has set the number of LPs.
bool read_program_flags(Program& program, Settings& settings, std::span<const char* const> arguments) {
  const EngineAllocations allocations;
  const Flags engine = engine_flags(settings);
  Flags noting;
  for (Flags::Flag flag : engine.all()) {
    if (flag.name == "--lps")
      flag.read = [&, read = flag.read](const std::string& text) { read(text), program.is_lps_given = true; };
    noting.add(std::move(flag));
  }
  return read_flags(noting, program.flags, arguments);
}

}  // namespace

int run_as_program(const Program& program, Settings& settings) {
  refuse_what_model_lacks(program.model, settings);
  // Each point of a sweep has its own set-up, and may have its own --lps or --end.
  if (settings.sweep.empty()) set_up(settings, program);
  const EngineAllocations allocations;
  if (!settings.sweep.empty()) check_study(settings);
  const StopSignals signals(StopSignals::Scope::all);
  if (!settings.interrupt) settings.interrupt = &StopSignals::asks_to_stop();
  const auto run_one = [&] {
    const Outcome outcome = run_once(program.model, settings, program.flags, true);
    program.conclude(outcome);
    return outcome.stop_reason;
  };
  const bool is_interrupted = !settings.sweep.empty()     ? !sweep_program(program, settings) && *settings.interrupt
                              : settings.replications > 0 ? !replicate_program(program, settings) && *settings.interrupt
                                                          : run_one() == StopReason::interrupted;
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

// NOLINTBEGIN(concurrency-mt-unsafe): the run's threads have ended
void run_for_own_main(const std::function<int()>& body) {
  bool has_finished = false;
  const int code = report_errors([&] {
    const int own = body();
    return has_finished = true, own;
  });
  if (!has_finished) std::exit(code);
  // The model still prints its results. glibc lets a handler call exit() again, to change the code.
  if (code != 0) std::atexit([] { std::exit(StopSignals::exit_code()); });
}
// NOLINTEND(concurrency-mt-unsafe)

Outcome detail::run(Model& model, Settings settings, const Prepare& prepare) {
  Program program{model, {}, prepare};
  read_program_flags(program, settings, {});
  if (settings.replications > 0)
    throw BadInput("--replications is for whole programs\n  Call rubato::run once for each seed.");
  if (!settings.sweep.empty()) throw BadInput("--sweep is for whole programs\n  Call rubato::run once for each value.");
  refuse_what_model_lacks(model, settings);
  set_up(settings, program);
  const EngineAllocations allocations;
  std::optional<StopSignals> signals;
  if (!settings.save.empty()) signals.emplace(StopSignals::Scope::only_saving);
  return run_once(model, settings, {}, false);
}

int detail::main(Model& model, int argc, const char* const* argv, Settings settings, const Flags& flags,
                 const Prepare& prepare) {
  return report_errors([&] {
    Program program{model, flags, prepare};
    return read_program_flags(program, settings, {argv, static_cast<std::size_t>(argc)})
               ? run_as_program(program, settings)
               : 0;
  });
}

}  // namespace rubato
