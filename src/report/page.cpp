#include "report/page.h"

#include <fmt/format.h>

#include "report/html.h"
#include "report/model_charts.h"
#include "report/summary.h"
#include "report/verdict.h"

namespace rubato {
namespace {

constexpr std::size_t most_results = 200;
constexpr std::size_t most_lps_shown = 8;

double real(std::uint64_t count) { return static_cast<double>(count); }

std::string protocol_shares(const Outcome& outcome) {
  const auto percent = [&](const char* counter) { return 100 * share_of_events(outcome, counter); };
  return fmt::format("{:.0f}% in order, {:.0f}% optimistic, {:.0f}% conservative", percent("in_order_events"),
                     percent("optimistic_events"), percent("conservative_events"));
}

// `value` takes a sample, and one from a little earlier.
template <class Value>
html::Line line_of(std::string name, const std::vector<Sample>& samples, Value value) {
  html::Line line{std::move(name), {}};
  for (std::size_t at = 0; at < samples.size(); ++at)
    line.points.emplace_back(samples[at].seconds, value(samples[at], at < 4 ? Sample{} : samples[at - 4]));
  return line;
}

std::string charts_of_choices(const std::vector<Sample>& samples) {
  std::vector<html::Spell> protocols;
  std::vector<html::Spell> placements;
  for (const Sample& sample : samples) {
    protocols.push_back({sample.seconds, static_cast<std::size_t>(sample.protocol)});
    placements.push_back({sample.seconds, std::min<std::size_t>(sample.placement, 2)});
  }
  return html::band_chart("protocols", "Protocol in use", {"in order", "optimistic", "conservative"}, protocols) +
         html::band_chart("placements", "LPs placed by", {"their ids", "the Topology", "their traffic"}, placements);
}

std::string charts_over_time(const std::vector<Sample>& samples) {
  using S = const Sample&;
  const auto chart = [&](const char* id, const char* title, auto value) {
    return html::line_chart(id, title, {line_of("", samples, value)});
  };
  const auto executed = [](S now, S before) {
    return real(now.committed + now.undone) - real(before.committed + before.undone);
  };
  const auto incremental = [&](S now, S before) {
    return std::min(100 * (real(now.incremental) - real(before.incremental)) / std::max(executed(now, before), 1.0),
                    100.0);
  };
  return chart("gvt", "Global virtual time", [](S now, S) { return now.gvt; }) +
         chart("rate", "Committed events a second",
               [](S now, S before) {
                 return real(now.committed - before.committed) / (now.seconds - before.seconds + 1e-9);
               }) +
         chart("efficiency", "Efficiency, %",
               [&](S now, S before) {
                 return executed(now, before) > 0
                            ? std::min(100 * real(now.committed - before.committed) / executed(now, before), 100.0)
                            : 100;
               }) +
         chart("memory", "Memory for LPs and events, MiB", [](S now, S) { return real(now.bytes) / (1 << 20); }) +
         html::line_chart("modes", "Time Warp's checkpoint modes, % of events",
                          {line_of("full", samples, [&](S now, S before) { return 100 - incremental(now, before); }),
                           line_of("incremental", samples, incremental)}) +
         chart("migrations", "LPs moved so far", [](S now, S) { return real(now.migrations); }) +
         charts_of_choices(samples) + chart("in-use", "Workers in use", [](S now, S) { return real(now.workers); }) +
         chart("groups", "Groups", [](S now, S) { return real(now.groups); });
}

std::string chart_of_workers(const Outcome& outcome, const Recording& recording) {
  std::vector<html::Bar> bars;
  for (const WorkerRecording& worker : recording.workers) {
    const double rest = std::max(outcome.wall_seconds - worker.useful_seconds - worker.wasted_seconds, 0.0);
    bars.push_back({outcome.ranks > 1 ? fmt::format("rank {}, {}", worker.rank, worker.worker)
                                      : fmt::format("worker {}", worker.worker),
                    {worker.useful_seconds, worker.wasted_seconds, rest}});
  }
  return html::bar_chart("workers", "Workers' time", {"useful", "undone", "waiting"}, bars);
}

template <class Amount>
std::string chart_of_lps(const char* id, const char* title, const std::map<LpId, Amount>& amounts, double scale = 1) {
  std::vector<std::pair<LpId, Amount>> worst(std::min(amounts.size(), most_lps_shown));
  std::partial_sort_copy(amounts.begin(), amounts.end(), worst.begin(), worst.end(),
                         [](const auto& a, const auto& b) { return a.second > b.second; });
  std::vector<html::Bar> bars;
  bars.reserve(worst.size());
  for (const auto& [lp, amount] : worst)
    bars.push_back({fmt::format("LP {}", lp), {scale * static_cast<double>(amount)}});
  return html::bar_chart(id, title, {}, bars);
}

std::string chart_of_traffic(std::uint64_t lps, const Recording& recording) {
  const std::size_t bands = std::min<std::size_t>(lps, Recording::most_bands);
  std::vector<std::vector<double>> cells(bands);
  for (std::size_t from = 0; from < bands; ++from) {
    for (std::size_t to = 0; to < bands; ++to) cells[from].push_back(real(recording.traffic[from][to]));
  }
  const auto first = [&](std::size_t band) { return (band * lps + bands - 1) / bands; };
  return html::heat_map("traffic", "Events between LPs", cells, [&](std::size_t band) {
    return bands == lps ? fmt::format("LP {}", band) : fmt::format("{}-{}", first(band), first(band + 1) - 1);
  });
}

}  // namespace

std::string report_page(const Outcome& outcome, const Settings& settings, const Recording& recording,
                        const Series& series) {
  std::vector<std::pair<std::string, std::string>> results = result_rows(outcome.results);
  if (results.size() > most_results) {
    results[most_results] = {"...", fmt::format("{} more are in the summary", results.size() - most_results)};
    results.resize(most_results + 1);
  }
  const std::string run = html::table(
      "run",
      {{"LPs", fmt::format("{}", settings.lps)},
       {"seed", fmt::format("{}", settings.seed)},
       {"ranks", fmt::format("{}", outcome.ranks)},
       {"threads", fmt::format("{}", outcome.threads)},
       {"end time", fmt::format("{}", outcome.end_time)},
       {"committed events", fmt::format("{}", outcome.committed_events)},
       {"executed events", fmt::format("{}", outcome.executed_events)},
       {"digest", fmt::format("{:016x}", outcome.digest)},
       {"protocols", protocol_shares(outcome)},
       {"sends that cross workers", fmt::format("{:.1f}% of the events run in parallel", 100 * crossings(outcome))},
       {"lookahead", outcome.lookahead < never ? fmt::format("{:.4g}", outcome.lookahead) : "unknown"},
       {"model's parallelism", fmt::format("{:.1f}", recording.parallelism)}});
  const std::string own_charts = model_charts(outcome.results, series);
  return html::page(fmt::format(
      "<p>{}</p>\n<p id=\"verdict\">{}</p>\n<p id=\"reasons\">{}</p>\n<main><section><h2>The "
      "run</h2>{}</section><section id=\"model\"><h2>The "
      "model's results</h2>{}</section></main>\n{}<main>{}{}{}{}</main>",
      html::escaped(closing_text(outcome, settings)), html::escaped(verdict(outcome, settings, recording)),
      html::escaped(reasons_for_choices(outcome, settings, recording)), run, html::table("results", results),
      own_charts.empty() ? "" : "<main>" + own_charts + "</main><h2>How the engine ran it</h2>",
      charts_over_time(recording.samples), chart_of_workers(outcome, recording),
      chart_of_lps("heaviest", "Heaviest LPs, % of the events' time", recording.load_shares, 100) +
          chart_of_lps("stragglers", "LPs that caused most rollbacks", recording.rollbacks_caused),
      chart_of_traffic(settings.lps, recording)));
}

}  // namespace rubato
