#include "report/page.h"

#include <fmt/format.h>

#include "base/sizes.h"
#include "recording/recorder.h"
#include "report/html.h"
#include "report/model_charts.h"
#include "report/progress_line.h"
#include "report/summary.h"

namespace rubato {
namespace {

constexpr std::size_t most_results = 200;
constexpr std::size_t most_lps_shown = 8;
// Workers wait for each other, so one that loses this share of its core holds them all back.
constexpr double much_time_without_core = 0.15;
// A send to another worker takes up to a tenth of a microsecond.
constexpr double many_crossings = 0.25;
constexpr double light_event_seconds = 0.5e-6;

double real(std::uint64_t count) { return static_cast<double>(count); }

// For each event that ran in parallel.
double crossings(const Outcome& outcome) {
  const auto count = [&](const char* name) { return real(outcome.counters.at(name)); };
  return count("remote_sends") / std::max(count("optimistic_events") + count("conservative_events"), 1.0);
}

std::string protocol_shares(const Outcome& outcome) {
  const auto percent = [&](const char* counter) { return 100 * share_of_events(outcome, counter); };
  return fmt::format("{:.0f}% in order, {:.0f}% optimistic, {:.0f}% conservative", percent("in_order_events"),
                     percent("optimistic_events"), percent("conservative_events"));
}

std::string verdict(const Outcome& outcome, const Settings& settings, const Recording& recording) {
  const double workers = real(std::uint64_t{outcome.threads} * outcome.ranks);
  double useful = 0;
  double wasted = 0;
  double busiest_of_rest = 0;
  double without_core = 0;
  for (const WorkerRecording& worker : recording.workers) {
    useful += worker.useful_seconds;
    wasted += worker.wasted_seconds;
    without_core = std::max(without_core, worker.share_without_core);
    if (&worker != recording.workers.data()) busiest_of_rest = std::max(busiest_of_rest, worker.useful_seconds);
  }
  const double whole = workers * outcome.wall_seconds;
  const auto folded =
      std::ranges::count_if(recording.samples, [&](const Sample& sample) { return sample.workers < outcome.threads; });
  if (outcome.wall_seconds < 0.02)
    return "This run was too short to tell what limits it: starting and ending it took much of the time.";
  if (workers == 1)
    return settings.serial ? "The serial engine uses one core. Leave out --serial to use more."
                           : "One thread limits this run. Give it more with --threads.";
  if (share_of_events(outcome, "shared_writes") > 0.5)
    return "Changes to shared memory, or system calls, limit this run: they made most of it go in order, on one core. "
           "The run's warning names the first of them, and what would help.";
  if (recording.is_crowded)
    return "This run has more threads than cores, so its workers waited for each other's turn. Leave out --threads.";
  if (without_core > much_time_without_core)
    return fmt::format(
        "Other processes limit this run: they kept a worker from its core for {:.0f}% of the time that it was needed. "
        "Run it on cores of its own before you judge the model.",
        100 * without_core);
  if (recording.parallelism < 2 * workers)
    return "The model limits this run: too few of its events are independent of each other. More LPs, or longer delays "
           "between them, would help.";
  if (real(outcome.counters.at("rendezvous")) * 2e-5 > outcome.wall_seconds / 5)
    return "Cross-state access between workers limits this run. Stable groups of LPs, or events in place of direct "
           "access, would help.";
  if (2 * folded > std::ssize(recording.samples))
    return "Workers cost each other more than they gained, so fewer were used for most of the run. Heavier events, or "
           "longer delays between LPs, would help.";
  if (wasted > whole / 5)
    return fmt::format(
        "Rollbacks limit this run: they took {:.0f}% of the workers' time. Longer delays from the LPs that cause most "
        "would help.",
        100 * wasted / whole);
  const double in_order = useful * share_of_events(outcome, "in_order_events");  // all of which the first worker ran
  if (std::max(busiest_of_rest, recording.workers[0].useful_seconds - in_order) > 1.3 * (useful - in_order) / workers)
    return "Uneven load limits this run: one worker had far more to do than the others. Splitting the busiest LPs "
           "would help.";
  if (useful < 0.7 * whole)
    return fmt::format(
        "Waiting limits this run: workers ran useful events for only {:.0f}% of the time. The rest went to each other, "
        "to marks and to set-up.",
        100 * useful / whole);
  if (crossings(outcome) > many_crossings && useful < light_event_seconds * real(outcome.committed_events))
    return fmt::format(
        "Sends between workers limit this run: there are {:.0f} for every hundred events, and the events are so light "
        "that this takes much of their time. Heavier events, or LPs that talk mostly to a few others, would help.",
        100 * crossings(outcome));
  return fmt::format("The number of cores limits this run: workers ran useful events for {:.0f}% of the time.",
                     100 * useful / whole);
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
      "<p>{}</p>\n<p id=\"verdict\">{}</p>\n<main><section><h2>The run</h2>{}</section><section id=\"model\"><h2>The "
      "model's results</h2>{}</section></main>\n{}<main>{}{}{}{}</main>",
      html::escaped(closing_text(outcome, settings)), html::escaped(verdict(outcome, settings, recording)), run,
      html::table("results", results),
      own_charts.empty() ? "" : "<main>" + own_charts + "</main><h2>How the engine ran it</h2>",
      charts_over_time(recording.samples), chart_of_workers(outcome, recording),
      chart_of_lps("heaviest", "Heaviest LPs, % of the events' time", recording.load_shares, 100) +
          chart_of_lps("stragglers", "LPs that caused most rollbacks", recording.rollbacks_caused),
      chart_of_traffic(settings.lps, recording)));
}

}  // namespace rubato
