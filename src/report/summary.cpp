#include "report/summary.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "base/protocol_kind.h"
#include "base/results_access.h"
#include "base/results_json.h"
#include "base/sizes.h"
#include "report/rounding.h"

namespace rubato {
namespace {

using Json = nlohmann::ordered_json;

const char* sentence_for(StopReason reason) {
  constexpr std::array sentences{"the end time was reached", "no events remain", "all LPs are done",
                                 "the model asked to stop",  "interrupted",      "the time limit was near"};
  return sentences.at(static_cast<std::size_t>(reason));
}

// By this process, and not by the one whose run it has resumed.
std::uint64_t events_committed_here(const Outcome& outcome) {
  return outcome.committed_events - outcome.counters.at("resumed_events");
}

std::string to_text(std::uint64_t count) { return fmt::format("{}", count); }
std::string to_text(double sum) { return fmt::format("{:.10g}", sum); }
std::string to_text(const Mean& mean) {
  return fmt::format("{:.6g} (deviation {:.6g}, {} samples)", mean.mean(), mean.deviation(), mean.count());
}
std::string to_text(const Histogram& histogram) {
  return fmt::format("{} below {:g} | {} | {} from {:g} up", histogram.below(), histogram.low(),
                     fmt::join(histogram.bins(), " "), histogram.above(), histogram.high());
}
std::string to_text(const Results::Extreme& extreme) { return to_text(extreme.value); }
std::string to_text(const QuantileSketch& sketch) {
  std::string text;
  for (const auto& [name, value] : landmarks_of(sketch)) text += fmt::format("{} {:.4g}, ", name, value);
  return fmt::format("{} ({} samples)", text.substr(0, text.size() - 2), sketch.count());
}

}  // namespace

double share_of_events(const Outcome& outcome, const std::string& counter) {
  const auto events = static_cast<double>(std::max<std::uint64_t>(events_committed_here(outcome), 1));
  return std::min(static_cast<double>(outcome.counters.at(counter)) / events, 1.0);
}

std::string summary_json(const Outcome& outcome, const Settings& settings, const Json& parameters) {
  Json workers = Json::array();
  for (const WorkerPlace& place : outcome.workers) {
    workers.push_back({{"rank", place.rank},
                       {"cpu", place.cpu},
                       {"node", place.node},
                       {"pinned", place.pinned},
                       {"busy_share", place.busy_share}});
  }
  Json in_use = Json::array();
  for (const WorkersInUse& step : outcome.workers_in_use) {
    in_use.push_back(
        {{"wall_seconds", step.wall_seconds}, {"time", step.time}, {"workers", step.workers}, {"ranks", step.ranks}});
  }
  Json summary{{"format_version", summary_format_version},
               {"committed_events", outcome.committed_events},
               {"executed_events", outcome.executed_events},
               {"digest", fmt::format("{:016x}", outcome.digest)},
               {"fingerprint", fmt::format("{:016x}", outcome.fingerprint)},
               {"end_time", outcome.end_time},
               {"stop_reason", key_for(outcome.stop_reason)},
               {"results", results_json(outcome.results)},
               {"lps", settings.lps},
               {"seed", settings.seed},
               {"parameters", parameters},
               {"engine", settings.serial ? "serial" : "time_warp"},
               {"fence", outcome.fence},
               {"warnings", outcome.warnings},
               {"threads", outcome.threads},
               {"ranks", outcome.ranks},
               {"wall_seconds", outcome.wall_seconds},
               {"peak_memory_bytes", outcome.peak_memory_bytes},
               {"workers", workers},
               {"workers_in_use", in_use}};
  for (const auto& [name, count] : outcome.counters) summary[name] = count;
  // That count includes the silent wake-ups of timers.
  const double incremental = std::min(static_cast<double>(outcome.counters.at("incremental_events")) /
                                          std::max(static_cast<double>(outcome.executed_events), 1.0),
                                      1.0);
  summary["checkpoint_mode_shares"] = {{"full", 1 - incremental}, {"incremental", incremental}};
  for (const std::string name : protocol_names)
    summary["protocol_shares"][name] = share_of_events(outcome, name + "_events");
  summary["lookahead"] = outcome.lookahead < never ? Json(outcome.lookahead) : Json();
  summary["remote_share"] = share_of_events(outcome, "remote_sends");
  if (const auto& simulated = outcome.simulated)
    summary["simulated"] = {{"machine", simulated->machine}, {"seconds", simulated->seconds}};
  return summary.dump(2, ' ', false, Json::error_handler_t::replace) + "\n";
}

std::vector<std::pair<std::string, std::string>> result_rows(const Results& results) {
  std::vector<std::pair<std::string, std::string>> rows;
  for_each_figure(results,
                  [&](const std::string& name, const auto& figure) { rows.emplace_back(name, to_text(figure)); });
  return rows;
}

std::string results_text(const Results& results) {
  std::size_t width = 0;
  const std::vector<std::pair<std::string, std::string>> rows = result_rows(results);
  for (const auto& [name, value] : rows) width = std::max(width, name.size());
  std::string text;
  for (const auto& [name, value] : rows) text += fmt::format("{}{:{}}{}\n", name, "", width - name.size() + 2, value);
  return text;
}

std::string note_on_warm_up(const Results& results, const Settings& settings) {
  const auto is_plain = [](const auto& entry) {
    return std::holds_alternative<std::uint64_t>(entry.second) || std::holds_alternative<double>(entry.second);
  };
  if (settings.warm_up == 0 || std::ranges::none_of(results.values(), is_plain)) return "";
  return "note: --warm-up does not reset a model's plain variables; add to a counter only if ctx.is_warm()\n";
}

std::string closing_text(const Outcome& outcome, const Settings& settings) {
  const auto events = static_cast<double>(events_committed_here(outcome));
  const unsigned started = outcome.workers_in_use.empty() ? outcome.threads : outcome.workers_in_use[0].workers;
  const std::string engine = settings.serial
                                 ? "the serial engine"
                                 : fmt::format("{}{}{} thread{}, efficiency {:.1f}%",
                                               outcome.ranks > 1 ? fmt::format("{} ranks of ", outcome.ranks) : "",
                                               started < outcome.threads ? fmt::format("{} of ", started) : "",
                                               outcome.threads, outcome.threads == 1 ? "" : "s",
                                               100 * efficiency(outcome.committed_events, outcome.executed_events));
  const char* note = outcome.counters.at("entangled") == 0
                         ? ""
                         : "note: an LP came to hold memory in another's heap, so the run went on with one core\n  "
                           "Make a peer's containers grow inside ctx.with_peer(), or build with --cross-state.\n";
  if (settings.check) note = "--check found nothing that would break a parallel run.\n";
  if (!settings.resume.empty() && events == 0 && outcome.stop_reason == StopReason::end_time)
    note = "note: the saved run had no event left before its end\n  To go on, give a later --end.\n";
  return note + note_on_warm_up(outcome.results, settings) +
         fmt::format(
             "Stopped at time {:g}: {}.\n{} events in {:.3f} {}s ({} a second) on {}; peak memory {}; digest "
             "{:016x}; fingerprint {:016x}.\n",
             outcome.end_time, sentence_for(outcome.stop_reason), events_committed_here(outcome), outcome.wall_seconds,
             outcome.simulated ? "simulated " : "", round_count(events / outcome.wall_seconds), engine,
             format_size(outcome.peak_memory_bytes), outcome.digest, outcome.fingerprint);
}

}  // namespace rubato
