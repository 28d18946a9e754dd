#pragma once

#include <rubato/settings.h>

#include <optional>
#include <string>
#include <string_view>

namespace rubato {

// A file that a run will write at its end: replaced whole or not at all. The path "-" is standard output.
class OutputFile {
 public:
  // Throws BadInput, naming the flag, if the path can't be written. Changes nothing.
  OutputFile(std::string flag, std::string path);

  // Call as the run begins. An earlier file gets ".stale" added to its name, so that a run which fails does not leave
  // it looking like its own. write() removes that.
  void set_earlier_aside();
  void put_earlier_back() const;
  const std::string& path() const { return path_; }
  // Throws Error.
  void write(std::string_view text) const;

 private:
  std::string flag_;
  std::string path_;
  bool is_set_aside_ = false;
};

// Those that a run or a study was asked for.
struct OutputFiles {
  // Throws BadInput for a path that can't be written.
  explicit OutputFiles(const Settings& settings);

  void set_earlier_aside();
  // Damage to a saved run, or other flags, show only as it is loaded. A run that is refused then has done nothing.
  void put_earlier_back_if_refused(const Settings& settings, const Error& error) const;

  std::optional<OutputFile> summary, report, trace, series, table, estimates;
};

// Unlike standard output, a pipe or a device.
bool can_be_replaced(const std::string& path);
// Of those that are asked for.
std::vector<std::string> output_paths(const Settings& settings);
// Then that file takes the place of the results.
bool takes_standard_output(const Settings& settings);

// Throws Error if the disk is full or the pipe is closed.
void write_standard_output(std::string_view text);

}  // namespace rubato
