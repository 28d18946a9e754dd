#include "api/replicate.h"

#include <fmt/format.h>
#include <oneapi/tbb/global_control.h>
#include <oneapi/tbb/parallel_pipeline.h>

#include "output/streams.h"
#include "report/output_file.h"
#include "report/replications.h"
#include "run/run.h"

namespace rubato {
namespace {

struct Replication {
  std::uint64_t seed = 0;
  Outcome outcome{};
  Bytes output{};
  std::optional<Error> error{};
};

std::vector<Outcome> run_all(detail::Model& model, Settings settings) {
  // A C model keeps what it needs in globals, which runs side by side would share.
  const unsigned wanted = settings.serial || !model.traits().lp_types ? 1
                          : settings.threads > 0                      ? settings.threads
                                                                      : Machine().usable_cores();
  const auto lanes = static_cast<std::size_t>(std::min<std::uint64_t>(wanted, settings.replications));
  settings.memory_limit = memory_limit_of(settings) / lanes;
  settings.serial = true;

  const HeldStreams streams;
  Writer writer(0, false);
  std::vector<Outcome> outcomes;
  std::uint64_t started = 0;
  const auto start = [&](tbb::flow_control& flow) {
    if (started == settings.replications || *settings.interrupt) flow.stop();
    return Replication{settings.seed + started++};
  };
  const auto run = [&](Replication replication) {
    Settings own = settings;
    own.seed = replication.seed;
    try {
      replication.outcome = run_model(model, own, {.held_output = &replication.output});
    } catch (const Error& error) {
      replication.error = error;
    }
    return replication;
  };
  const auto finish = [&](const Replication& replication) {
    writer.write_relayed(1, replication.output);
    if (replication.error) throw Error(*replication.error);
    const bool is_next = replication.seed == settings.seed + outcomes.size();
    if (is_next && replication.outcome.stop_reason != StopReason::interrupted) outcomes.push_back(replication.outcome);
  };
  const tbb::global_control threads(tbb::global_control::max_allowed_parallelism, lanes);
  tbb::parallel_pipeline(2 * lanes, tbb::make_filter<void, Replication>(tbb::filter_mode::serial_in_order, start) &
                                        tbb::make_filter<Replication, Replication>(tbb::filter_mode::parallel, run) &
                                        tbb::make_filter<Replication, void>(tbb::filter_mode::serial_in_order, finish));
  Writer::flush();
  return outcomes;
}

}  // namespace

bool replicate(detail::Model& model, const Settings& settings) {
  std::optional<OutputFile> summary;
  if (!settings.summary.empty()) summary.emplace("--summary", settings.summary);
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
