#include "report/progress_line.h"

#include <fmt/format.h>
#include <unistd.h>

#include "report/rounding.h"

namespace rubato {
namespace {

// Not through stdio: a worker may hold that lock while it waits for a slow reader.
void tell(const std::string& text) {
  [[maybe_unused]] const auto written = write(STDERR_FILENO, text.data(), text.size());
}

}  // namespace

ProgressLine::ProgressLine(bool shows_line, bool quiet)
    : enabled_(shows_line && !quiet && isatty(STDERR_FILENO)), quiet_(quiet) {}

void ProgressLine::update(const Simulation& simulation) {
  warn_of_long_event(simulation);
  if (simulation.ranks.self() == 0) tell_warnings(simulation);
  // A model that prints to the terminal shows its own progress, and the line would garble that.
  if (simulation.writer.has_printed() && isatty(STDOUT_FILENO)) return erase();
  if (!enabled_) return;
  const Time gvt = simulation.progress.gvt.load(std::memory_order_relaxed);
  const std::uint64_t committed = simulation.progress.committed.load(std::memory_order_relaxed);
  const std::uint64_t undone = simulation.progress.undone.load(std::memory_order_relaxed);
  const double seconds = static_cast<double>(real_wall_clock() - start_) * 1e-9;
  const double share = gvt / simulation.settings.end;
  const Time resumed_at = simulation.progress.resumed_at;
  const double seconds_left = seconds * (simulation.settings.end - gvt) / (gvt - resumed_at);
  const std::uint64_t events = committed - std::min<std::uint64_t>(committed, simulation.progress.resumed_events);
  const std::string done = share > 0 ? fmt::format("  {:.0f}% done", 100 * share) : "";
  const std::string left = share > 0 && gvt > resumed_at ? fmt::format("  {} left", round_duration(seconds_left)) : "";
  tell(fmt::format("GVT {:g}{}  {} events/s  efficiency {:.0f}%{}\033[K\r", gvt, done,
                   round_count(static_cast<double>(events) / seconds), 100 * efficiency(events, events + undone),
                   left));
  shown_ = true;
}

void ProgressLine::warn_of_long_event(const Simulation& simulation) {
  for (const auto& workspace : simulation.workspaces) {
    const Time time = workspace->long_event.time.exchange(never, std::memory_order_acquire);
    const std::pair event{time, workspace->long_event.lp.load(std::memory_order_relaxed)};
    if (time == never || !warned_.insert(event).second) continue;
    erase();
    tell(fmt::format("warning: {} has been running one event for over 5 s\n  If it never ends, press Ctrl-C twice.\n",
                     name_event(event.second, time)));
  }
}

void ProgressLine::tell_warnings(const Simulation& simulation) {
  const std::vector<Warning> all = simulation.warnings.all();
  for (const Warning& warning : std::span(all).subspan(std::exchange(told_, all.size()))) {
    if (quiet_ && warning.topic == Warning::Topic::order) continue;
    erase();
    tell("warning: " + warning.text + "\n");
  }
}

void ProgressLine::erase() {
  if (std::exchange(shown_, false)) tell("\033[K");
}

}  // namespace rubato
