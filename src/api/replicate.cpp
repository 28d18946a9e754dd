#include "api/replicate.h"

#include <fmt/format.h>
#include <oneapi/tbb/global_control.h>
#include <oneapi/tbb/parallel_pipeline.h>

#include "api/branches.h"
#include "memory/process_heap.h"
#include "output/streams.h"
#include "report/output_file.h"
#include "report/replications.h"
#include "run/start_up.h"

namespace rubato {
namespace {

// Runs go side by side until one is about to change the memory that they share. That one then runs alone, once all
// before it have ended, as it would in a row of serial runs.
class Replicator {
 public:
  Replicator(detail::Model& model, const Settings& settings) : model_(model), settings_(settings) {
    settings_.serial = true;
  }

  std::vector<Outcome> run(std::size_t lanes) {
    if (!settings_.resume.empty()) {
      run_branches(model_, settings_, lanes, [&](const Replication& branch) { return finish(branch), !is_over(); });
    }
    // A static's initialiser makes only one run need that.
    for (unsigned alone_in_a_row = 0; !is_over(); ++alone_in_a_row) {
      const std::size_t before = outcomes_.size();
      if (lanes > 1 && alone_in_a_row < most_alone_in_a_row) run_side_by_side(lanes);
      if (outcomes_.size() > before) alone_in_a_row = 0;
      if (!is_over()) finish(run_one({next_seed()}, 1));
    }
    Writer::flush();
    return std::move(outcomes_);
  }

 private:
  static constexpr unsigned most_alone_in_a_row = 2;

  std::uint64_t next_seed() const { return settings_.seed + outcomes_.size(); }
  bool is_over() const { return outcomes_.size() == settings_.replications || *settings_.interrupt || is_time_up_; }

  Replication run_one(Replication replication, std::size_t lanes) {
    Settings own = settings_;
    own.seed = replication.seed;
    own.memory_limit = memory_limit_of(settings_) / lanes;
    try {
      replication.outcome = run_model(model_, own,
                                      {.held_output = &replication.output,
                                       .is_beside_others = lanes > 1,
                                       .audits = own.seed == settings_.seed,
                                       .orders = {process_start()}});
    } catch (const Error& error) {
      replication.error = error;
    } catch (const Sharing::NeedsToBeAlone&) {
      replication.needs_to_be_alone = true;
    }
    return replication;
  }

  void finish(const Replication& replication) {
    writer_.write_relayed(1, replication.output);
    if (replication.error) throw Error(*replication.error);
    for (const std::string& warning : replication.outcome.warnings)
      std::fprintf(stderr, "warning: %s\n", warning.c_str());
    const StopReason reason = replication.outcome.stop_reason;
    if (reason == StopReason::time_limit) is_time_up_ = true;
    const bool is_whole = reason != StopReason::interrupted && reason != StopReason::time_limit;
    if (replication.seed == next_seed() && is_whole) outcomes_.push_back(replication.outcome);
  }

  void run_side_by_side(std::size_t lanes) {
    is_cut_off_ = false;
    unstarted_ = next_seed();
    const auto start = [&](tbb::flow_control& flow) {
      if (unstarted_ == settings_.seed + settings_.replications || *settings_.interrupt || is_cut_off_ || is_time_up_)
        flow.stop();
      return Replication{unstarted_++};
    };
    const auto run = [&](const Replication& replication) { return EngineAllocations(), run_one(replication, lanes); };
    const auto end = [&](const Replication& replication) {
      const EngineAllocations allocations;
      if (replication.needs_to_be_alone) is_cut_off_ = true;
      if (!is_cut_off_) finish(replication);
    };
    const tbb::global_control threads(tbb::global_control::max_allowed_parallelism, lanes);
    tbb::parallel_pipeline(2 * lanes, tbb::make_filter<void, Replication>(tbb::filter_mode::serial_in_order, start) &
                                          tbb::make_filter<Replication, Replication>(tbb::filter_mode::parallel, run) &
                                          tbb::make_filter<Replication, void>(tbb::filter_mode::serial_in_order, end));
  }

  detail::Model& model_;
  Settings settings_;
  HeldStreams streams_;
  Writer writer_{0, false};
  std::vector<Outcome> outcomes_;
  std::uint64_t unstarted_ = 0;
  std::atomic<bool> is_cut_off_{false};
  std::atomic<bool> is_time_up_{false};
};

std::vector<Outcome> run_all(detail::Model& model, const Settings& settings) {
  // A C model keeps what it needs in globals.
  const unsigned wanted = settings.serial || (!model.traits().lp_types && settings.resume.empty()) ? 1
                          : settings.threads > 0                                                   ? settings.threads
                                                 : Machine().usable_cores();
  return std::make_unique<Replicator>(model, settings)->run(std::min<std::uint64_t>(wanted, settings.replications));
}

}  // namespace

bool replicate(detail::Model& model, const Settings& settings) {
  std::optional<OutputFile> summary;
  if (!settings.summary.empty()) summary.emplace("--summary", settings.summary);
  if (summary) summary->set_earlier_aside();
  const std::vector<Outcome> outcomes = run_all(model, settings);
  if (settings.summary != "-") write_standard_output(replications_text(outcomes, settings, settings.replications_as));
  if (summary) summary->write(replications_text(outcomes, settings, Settings::Format::json));
  if (!settings.quiet)
    std::fputs(fmt::format("{} of {} replications finished, from seed {}.\n", outcomes.size(), settings.replications,
                           settings.seed)
                   .c_str(),
               stderr);
  return outcomes.size() == settings.replications;
}

}  // namespace rubato
