// `new` and the `malloc` family, as model code sees them. The linker's --wrap sends the C functions here.
#pragma once

#include <cstddef>

namespace rubato {

// Serves a thread's allocations while it is in the model's zone. None of these returns null.
class AllocationTarget {
 public:
  virtual void* allocate(std::size_t bytes, std::size_t align) = 0;
  virtual void* allocate_zeroed(std::size_t bytes) = 0;
  virtual void* reallocate(void* block, std::size_t bytes) = 0;
  virtual void release(void* block) = 0;

 protected:
  ~AllocationTarget() = default;
};

void direct_allocations_to(AllocationTarget* target);
AllocationTarget& allocation_target();

}  // namespace rubato
