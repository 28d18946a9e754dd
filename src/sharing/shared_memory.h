#pragma once

#include <vector>

#include "machine/modules.h"

namespace rubato {

// Where the memory lies that all LPs share: the program's variables, the stack that the run was started from, and what
// has been allocated outside events.
class SharedMemory {
 public:
  SharedMemory(Range params, Range callers_stack);

  const Range& params() const { return params_; }
  const Range& stack() const { return stack_; }
  const std::vector<Module>& modules() const { return modules_; }
  // Of the model's modules.
  const std::vector<Range>& variables() const { return variables_; }
  // All of it, if the shared heap is in use.
  std::vector<Range> ranges() const;

  // The words that point into a run's pages. It reads all shared memory; with `roots_only`, none of the heap.
  std::vector<std::byte*> pointers_into_runs(bool roots_only = false) const;

  // How far each file has been read that was open when the run began.
  std::vector<off_t> input_offsets() const;
  // A bit for each descriptor that was open for writing then.
  std::uint64_t outputs() const { return outputs_; }

 private:
  Range params_;
  Range stack_;
  std::vector<Module> modules_;
  std::vector<Range> variables_;
  std::vector<int> inputs_;
  std::uint64_t outputs_ = 0;
};

}  // namespace rubato
