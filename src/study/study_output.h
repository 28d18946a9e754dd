#pragma once

#include <nlohmann/json.hpp>
#include <set>

#include "base/clock.h"
#include "report/output_file.h"
#include "study/replication.h"

namespace rubato {

// All that a study tells its user: progress and warnings on standard error, and then the table and the files.
class StudyOutput {
 public:
  // Throws BadInput for a path that can't be written.
  StudyOutput(const Settings& settings, nlohmann::ordered_json parameters);
  ~StudyOutput() { erase_progress(); }
  StudyOutput(const StudyOutput&) = delete;
  StudyOutput& operator=(const StudyOutput&) = delete;

  void begin() { files_.set_earlier_aside(); }
  void fail(const Error& error) const { files_.put_earlier_back_if_refused(settings_, error); }
  // A terminal gets a line that rewrites itself, and a log one for a finished point now and then.
  void show_progress(const Study& study, std::uint64_t finished_runs);
  void erase_progress();
  // Each warning is told once.
  void tell_warnings(const Replication& replication);
  void warn(const std::string& warning);

  // Writes the files if they lack a point, unless that would take much of the time. So even a kill loses little.
  void keep(const Study& study);
  void conclude(const Study& study);

 private:
  void write_files(const Study& study) const;

  const Settings& settings_;
  nlohmann::ordered_json parameters_;
  OutputFiles files_;
  std::set<std::string> warnings_;
  Nanos start_ = real_wall_clock();
  Nanos next_shown_at_ = 0;
  Nanos next_kept_at_ = 0;
  std::size_t shown_points_ = 0;
  std::size_t kept_points_ = 0;
  bool is_line_shown_ = false;
  bool is_over_ = false;
  bool is_out_of_time_ = false;
};

}  // namespace rubato
