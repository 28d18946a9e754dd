// Heaps for what is no LP's, where the system's allocator won't do because the fence must know the pages.
//
//   heap      holds                                   in use
//   engine's  the engine's own objects; one a thread  with keys, which leave it open; where LPs change ranks
//   shared    all else that the program allocates     without keys, to be made read-only; among ranks; for saves
#pragma once

#include <mutex>

#include "base/this_thread.h"
#include "memory/lp_heap.h"

namespace rubato {

// Any thread may call any of them. They last as long as the process.
class ProcessHeap : private Arena {
 public:
  // Null if it is not in use.
  static ProcessHeap* shared();
  static ProcessHeap& of(const void* block) { return static_cast<ProcessHeap&>(Arena::owner_of(block)); }

  // Null if there is no memory.
  void* allocate(std::size_t bytes, std::size_t align);
  void release(void* block);
  // Sorted by address.
  std::vector<Range> live_blocks();

  // While there is one thread: bequeaths all that the shared heap has, and starts it afresh. Its old blocks count as
  // live for good, so the bytes of its old pages change only when the program changes them.
  static void retire_shared();

 private:
  friend class EngineAllocations;
  class Turn;

  explicit ProcessHeap(PageUse use);
  static ProcessHeap* make_engines();

  std::mutex mutex_;
  LpHeap heap_{*this};
  Extents extents_;
  HeapSeed seed_{};
  std::vector<Range> retired_;
  ProcessHeap* next_idle_ = nullptr;
};

// While it exists, what this thread allocates outside model code is the engine's; or, with `false`, is not.
class EngineAllocations {
 public:
  explicit EngineAllocations(bool are_engines = true);
  ~EngineAllocations();
  EngineAllocations(const EngineAllocations&) = delete;
  EngineAllocations& operator=(const EngineAllocations&) = delete;

 private:
  bool were_engines_;
  bool has_borrowed_ = false;
};

}  // namespace rubato
