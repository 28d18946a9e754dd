#pragma once

#include <optional>
#include <vector>

#include "base/range.h"
#include "guard/fence.h"
#include "machine/fp_mode.h"
#include "machine/modules.h"

namespace rubato {

// What a thread holds for the model: its thread-local variables, and its rounding. A serial run has one of each, so
// they are shared as a global is. No trap can guard them, so they are compared after each event of a program that has
// any.
class ThreadState {
 public:
  // On that thread, before it runs model code.
  explicit ThreadState(bool is_fenced);
  ~ThreadState() { this_thread.state = nullptr; }
  ThreadState(const ThreadState&) = delete;
  ThreadState& operator=(const ThreadState&) = delete;

  static ThreadState& current() { return *this_thread.state; }
  bool needs_comparing() const { return needs_comparing_; }

  // Inside an attempt, after an event that may be undone. If it has changed anything, that is put back.
  std::optional<Breach> compare();
  std::optional<Breach> first_change() const;
  // From the other threads' variables.
  bool has_diverged() const { return divergence_ || first_change(); }
  void restore();
  // After code that can't be undone. Says how this thread's variables differ from the others', if they ever have.
  const std::optional<Breach>& accept_changes();
  // The model's thread-local variables, on the calling thread.
  static std::vector<Range> variables();

 private:
  struct Part {
    Range memory;
    const char* module;
    std::ptrdiff_t offset;  // in the module's variables
    std::vector<std::byte> copy;
  };

  std::vector<Module> modules_;  // that the parts point into
  std::vector<Part> parts_;
  bool needs_comparing_ = false;
  std::optional<Breach> divergence_;
};

}  // namespace rubato
