#include "study/study_output.h"

#include <fmt/format.h>
#include <unistd.h>

#include "report/csv.h"
#include "report/rounding.h"
#include "report/study_page.h"
#include "report/summary.h"

namespace rubato {
namespace {

constexpr Nanos second = 1'000'000'000;

void say(const std::string& text) { std::fputs(text.c_str(), stderr); }

}  // namespace

StudyOutput::StudyOutput(const Settings& settings, nlohmann::ordered_json parameters)
    : settings_(settings), parameters_(std::move(parameters)), files_(settings) {}

void StudyOutput::show_progress(const Study& study, std::uint64_t finished_runs) {
  const Nanos now = real_wall_clock();
  if (settings_.quiet || now < next_shown_at_) return;
  const bool is_terminal = isatty(STDERR_FILENO) != 0;
  if (!is_terminal && (study.flags.empty() || std::exchange(shown_points_, study.points.size()) == study.points.size()))
    return;
  next_shown_at_ = now + (is_terminal ? second / 10 : second);
  const std::uint64_t runs = study.planned_points * std::max<std::uint64_t>(settings_.replications, 1);
  std::string line = fmt::format("{} of {} runs", finished_runs, runs);
  if (!study.flags.empty()) line += fmt::format(", {} of {} points", study.points.size(), study.planned_points);
  const double seconds = static_cast<double>(now - start_) / second;
  if (finished_runs > 0)
    line += fmt::format(", {} left", round_duration(seconds * static_cast<double>(runs - finished_runs) /
                                                    static_cast<double>(finished_runs)));
  say(line + (is_terminal ? "\033[K\r" : "\n"));
  is_line_shown_ = is_terminal;
}

void StudyOutput::erase_progress() {
  if (std::exchange(is_line_shown_, false)) say("\033[K");
}

void StudyOutput::tell_warnings(const Replication& replication) {
  is_out_of_time_ |= replication.stop_reason == StopReason::time_limit;
  for (const std::string& warning : replication.warnings) warn(warning);
}

void StudyOutput::warn(const std::string& warning) {
  if (warnings_.insert(warning).second) erase_progress(), say("warning: " + warning + "\n");
}

void StudyOutput::keep(const Study& study) {
  const Nanos now = real_wall_clock();
  if (kept_points_ == study.points.size() || now < next_kept_at_) return;
  kept_points_ = study.points.size();
  write_files(study);
  next_kept_at_ = now + 50 * (real_wall_clock() - now);
}

void StudyOutput::write_files(const Study& study) const {
  std::vector<std::string> key_names = study.flags;
  if (settings_.replications > 0) key_names.emplace_back("seed");
  std::vector<csv::Run> runs;
  for (const auto& [index, point] : study.points) {
    for (const FinishedRun& run : point.runs) {
      runs.push_back({point.values, &run.results, &run.series});
      if (settings_.replications > 0) runs.back().keys.push_back(std::to_string(run.seed));
    }
  }
  const auto is_due = [&](const std::optional<OutputFile>& file) {
    return file && (is_over_ || can_be_replaced(file->path()));
  };
  if (is_due(files_.summary)) files_.summary->write(study_text(study, settings_, Settings::Format::json, parameters_));
  if (is_due(files_.report)) files_.report->write(study_page(study, settings_));
  if (is_due(files_.series)) files_.series->write(csv::series(key_names, runs));
  if (is_due(files_.table)) files_.table->write(csv::table(key_names, runs));
  if (is_due(files_.estimates)) files_.estimates->write(study_text(study, settings_, Settings::Format::csv, {}));
}

void StudyOutput::conclude(const Study& study) {
  erase_progress();
  is_over_ = true;
  // Without the parameters, as what is printed must not depend on --threads.
  if (!takes_standard_output(settings_))
    write_standard_output(study_text(study, settings_, settings_.replications_as, {}));
  write_files(study);
  if (settings_.quiet) return;
  if (!study.points.empty() && !study.points.begin()->second.runs.empty())
    say(note_on_warm_up(study.points.begin()->second.runs[0].results, settings_));
  say(study.flags.empty() ? fmt::format("{} of {} replications finished, from seed {}.\n",
                                        study.points.at(0).runs.size(), settings_.replications, settings_.seed)
                          : fmt::format("{} of {} points finished, from seed {}.\n", study.points.size(),
                                        study.planned_points, settings_.seed));
  if (is_out_of_time_) say("--time-limit has stopped the rest.\n");
}

}  // namespace rubato
