#include "study/replication.h"

#include "run/start_up.h"

namespace rubato {

void Replication::pack_into(Bytes& bytes) const {
  pack(bytes, std::array{run.seed, run.committed_events, run.digest}), pack(bytes, run.end_time);
  pack_text(bytes, pack_results(run.results)), pack_text(bytes, run.series.packed());
  pack(bytes, stop_reason), pack(bytes, needs_to_be_alone), pack_text(bytes, output);
  pack(bytes, warnings.size());
  for (const std::string& warning : warnings) pack_text(bytes, warning);
  pack(bytes, error.has_value());
  if (error) pack(bytes, error->exit_code()), pack_text(bytes, error->what());
}

std::vector<Replication> Replication::unpack_all(std::string_view bytes) {
  std::vector<Replication> all;
  for (Unpacker in(bytes); !in.empty();) {
    const auto [seed, committed_events, digest] = in.value<std::array<std::uint64_t, 3>>();
    Replication& one = all.emplace_back(Replication{{seed, committed_events, digest, in.value<Time>()}});
    one.run.results = unpack_results(in.text(), one.run.end_time);
    one.run.series.resume(in.text());
    one.stop_reason = in.value<StopReason>();
    one.needs_to_be_alone = in.value<bool>();
    one.output = in.text();
    for (auto left = in.value<std::size_t>(); left > 0; --left) one.warnings.emplace_back(in.text());
    if (!in.value<bool>()) continue;
    const int exit_code = in.value<int>();
    one.error = Error(std::string(in.text()), exit_code);
  }
  return all;
}

Replication failed_replication(std::uint64_t seed, const std::exception& failure) {
  const auto* error = dynamic_cast<const Error*>(&failure);
  return {.run = {seed}, .error = error ? *error : Error(failure.what())};
}

Replication run_replication(detail::Model& model, Settings settings, RunOptions options, bool holds_output) {
  Replication replication{{settings.seed}};
  Bytes output;
  settings.report.clear();  // that is of all runs together
  options.series = &replication.run.series;
  options.held_output = holds_output ? &output : nullptr;
  options.orders = {process_start()};
  try {
    Outcome outcome = run_model(model, settings, options);
    replication.run.committed_events = outcome.committed_events;
    replication.run.digest = outcome.digest;
    replication.run.end_time = outcome.end_time;
    replication.run.results = std::move(outcome.results);
    replication.stop_reason = outcome.stop_reason;
    replication.warnings = std::move(outcome.warnings);
  } catch (const std::exception& failure) {
    replication = failed_replication(settings.seed, failure);
  } catch (const Sharing::NeedsToBeAlone&) {
    replication.needs_to_be_alone = true;
  }
  replication.output = std::move(output);
  return replication;
}

}  // namespace rubato
