#pragma once

#include <rubato/detail/model.h>
#include <rubato/outcome.h>
#include <rubato/settings.h>
#include <sys/types.h>

namespace rubato {

// The plain serial run that --check compares itself with. It needs the program's memory as it was before the checked
// run, so it is a child process, which waits until that has found nothing. What it writes goes nowhere.
class PlainRun {
 public:
  PlainRun(detail::Model& model, const Settings& settings);
  ~PlainRun();
  PlainRun(const PlainRun&) = delete;
  PlainRun& operator=(const PlainRun&) = delete;

  // Throws Error if they differ.
  void compare_with(const Outcome& checked) const;

 private:
  pid_t child_ = -1;
  int socket_ = -1;
  const char* input_position_;
};

}  // namespace rubato
