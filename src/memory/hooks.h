// `new` and the `malloc` family, as model code sees them. The linker's --wrap sends the C functions here.
#pragma once

#include <cstddef>

namespace rubato {

// Serves a thread's allocations while it is in the model's zone. None of these returns null. `caller` is the code that
// asks.
class AllocationTarget {
 public:
  virtual void* allocate(std::size_t bytes, std::size_t align, const void* caller) = 0;
  virtual void* reallocate(void* block, std::size_t bytes, const void* caller) = 0;
  virtual void release(void* block) = 0;
  virtual bool gives_zeroes() const { return false; }

 protected:
  ~AllocationTarget() = default;
};

// Memory that belongs to the program, whatever the zone. The block is zeroed; null if there is no memory.
void* allocate_shared(std::size_t bytes, std::size_t align);
// Straight from the system's allocator, whatever heaps the process has.
void* allocate_from_system(std::size_t bytes, std::size_t align);
// Of any block that the program may have.
std::size_t capacity_of(void* block);
// For any but an LP's.
void release_outside_lps(void* block);

}  // namespace rubato
