// All that the engine keeps for each thread. It is one variable so that any other is known to be the model's.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>

namespace rubato {

class AllocationTarget;
class EffectLog;
class Fence;
class Frame;
class Guard;
class Preemption;
class ProcessHeap;
class SimulatedCore;
class ThreadState;
class ThreadStreams;
struct Probe;

enum class Zone : std::uint8_t;    // see zone.h
enum class Stance : std::uint8_t;  // see machine/fence_gate.h

// The atomics are for this same thread's signal handlers.
struct ThisThread {
  std::atomic<Zone> zone{};
  std::atomic<bool> ticked{false};
  std::atomic<Stance> stance{};
  std::atomic<bool> blocks_system_calls{false};  // the kernel reads this
  bool works_for_engine = false;                 // so what it allocates outside the model's code is the engine's
  bool is_in_process_heap = false;
  bool has_opened_page = false;               // for one instruction; see ClosedPages
  bool is_ticking = false;                    // the system may have refused it a timer
  std::array<std::uint32_t, 2> key_rights{};  // with the fence down, and up
  std::uint32_t closures_seen = 0;            // see ClosedPages

  Frame* frame = nullptr;
  Guard* guard = nullptr;
  Fence* fence = nullptr;
  Preemption* preemption = nullptr;
  EffectLog* effects = nullptr;
  ThreadStreams* streams = nullptr;
  ThreadState* state = nullptr;
  AllocationTarget* allocations = nullptr;
  ProcessHeap* engine_heap = nullptr;
  Probe* probe = nullptr;         // only while events are on trial
  SimulatedCore* core = nullptr;  // only on a simulated machine
};

[[gnu::tls_model("initial-exec")]] alignas(8) inline constinit thread_local ThisThread this_thread;

}  // namespace rubato
