#pragma once

#include <atomic>
#include <cstdio>
#include <vector>

#include "base/clock.h"
#include "guard/effects.h"
#include "guard/guard.h"
#include "memory/hooks.h"
#include "state/lp.h"

namespace rubato {

// Takes over from a speculative event for a moment. Any call may abandon the event instead of returning.
class Supervisor {
 public:
  virtual void run_earlier_events() = 0;
  // The same, until nothing can undo the event.
  virtual void wait_until_safe() = 0;
  virtual bool is_safe(const EventKey& key) const = 0;
  // Makes another LP a guest of the event.
  virtual void admit(LpId id, bool writes) = 0;
  // Abandons the event, to run it when no other is speculative.
  virtual void call_rendezvous() = 0;

 protected:
  ~Supervisor() = default;
};

// Finds the LP whose block an event frees. Null if that is not allowed.
class OtherHeaps {
 public:
  virtual Lp* heap_of(LpId id) = 0;

 protected:
  ~OtherHeaps() = default;
};

// How closely a worker's speculative events are watched.
struct Supervision {
  Supervisor* supervisor = nullptr;
  bool preempts = false;
  const std::atomic<Time>* earliest_waiting = nullptr;  // looked at in each call into the engine, if set
  std::int64_t bytes_allowed = INT64_MAX;               // an event that needs more waits until it is safe
};

// Where a worker posts an event that has run for seconds, for the user to be told.
struct LongEvent {
  std::atomic<LpId> lp{0};
  std::atomic<Time> time{never};
};

// Surrounds one running piece of model code: it serves its allocations, holds its effects and preempts it.
class Sandbox final : public AllocationTarget {
 public:
  enum class Mode {
    ceremony,  // outside any event, on committed state: output goes straight out
    in_order,  // an event that will commit as soon as it has run
    speculative,
    replay,  // an event that has run before: its effects are dropped
  };

  Sandbox(Arena& arena, bool malloc_is_state, LongEvent& long_event)
      : heap_(arena), arena_(arena), malloc_is_state_(malloc_is_state), long_event_(long_event) {}

  // Makes this the calling thread's sandbox.
  void activate(Mode mode, const Supervision& supervision = {});
  static Sandbox& current() { return *instance; }
  Mode mode() const { return mode_; }
  LpHeap& heap() { return heap_; }
  Supervisor& supervisor() const { return *supervision_.supervisor; }
  void set_other_heaps(OtherHeaps& others) { others_ = &others; }
  // Turns the heap to another LP's, and gives the LP that it served.
  LpId allocate_for(LpId id, Lp& lp) {
    const LpId before = heap_.owner();
    heap_.visit(lp.body.heap, lp.extents, id);
    return before;
  }

  void begin(LpId lp, const EventKey& key, HeapSeed& seed, Extents& extents) {
    lp_ = lp;
    key_ = key;
    grown_ = 0;
    ticked_at_.store(0, std::memory_order_relaxed);
    heap_.visit(seed, extents, lp);
  }
  LpId lp() const { return lp_; }
  const EventKey& key() const { return key_; }

  // Whether the code that has just run left anything for take_effects(), or needs tidying up after.
  bool has_effects() const { return has_effects_; }
  void note_untidy() { has_effects_ = true; }
  // Whether running it again would acquire or release something again.
  bool is_unrepeatable() const { return unrepeatable_ || !fresh_.empty(); }
  // Gives the effects, which stay valid until the next are made.
  const Effects& take_effects();

  // Brackets each call from the model into the engine.
  class Call {
   public:
    explicit Call(Sandbox& sandbox) : sheltered_((sandbox.poll(), Zone::sheltered)) {}

   private:
    ZoneScope sheltered_;
  };
  // Inside such a call, before taking more memory for this event.
  void grow(std::size_t bytes) {
    if (bytes > small_growth || (grown_ += static_cast<std::int64_t>(bytes)) > supervision_.bytes_allowed)
        [[unlikely]] {
      grow_much(bytes);
    }
  }
  [[noreturn]] void run_out_of_memory(std::size_t bytes);

  // What `malloc` and `new` do; and what they do where they make state, whatever the interface.
  void* allocate(std::size_t bytes, std::size_t align) override;
  void* reallocate(void* block, std::size_t bytes) override { return reallocate(block, bytes, malloc_is_state_); }
  void* allocate_zeroed(std::size_t bytes) override;
  void release(void* block) override;
  void* allocate_state(std::size_t bytes, std::size_t align = LpHeap::alignment);

  void* reallocate(void* block, std::size_t bytes, bool makes_state);

  // The sandbox that holds this thread's output, or null if output goes straight out.
  static Sandbox* holder() {
    return current_zone() == Zone::engine || (instance->mode_ == Mode::ceremony && !instance->holds_always_) ? nullptr
                                                                                                             : instance;
  }
  // For a rank whose output is written by another.
  void hold_always() { holds_always_ = true; }
  void hold(Effects::Kind kind, void* target, std::string_view text = {});
  std::FILE* open(const char* path, const char* mode);
  void close(std::FILE* file);

  // From the tick's signal handler. `in_program` says that it did not interrupt a shared library.
  static void tick(bool in_program);
  // Whether a tick has come since the last call; slices of events end at one.
  static bool ticked() { return tick_flag.load(std::memory_order_relaxed); }
  static void clear_tick() { tick_flag.store(false, std::memory_order_relaxed); }

 private:
  static constexpr std::size_t small_growth = 64 * 1024;
  [[gnu::tls_model("initial-exec")]] static inline constinit thread_local Sandbox* instance = nullptr;
  [[gnu::tls_model("initial-exec")]] static inline constinit thread_local std::atomic<bool> tick_flag{false};

  struct Fresh {
    Effects::Kind kind;
    void* object;
  };

  void poll() {
    const std::atomic<Time>* waiting = watched_.load(std::memory_order_relaxed);
    if (waiting && waiting->load(std::memory_order_relaxed) <= key_.time) [[unlikely]]
      preempt();
  }
  void preempt();
  void grow_much(std::size_t bytes);
  void check_system_block(void* block) const;
  template <class Change>
  auto change_block(void* block, Change change);
  void add_effect(Effects::Kind kind, void* target, std::string_view text = {});
  void note_fresh(Effects::Kind kind, void* object);
  bool forget_fresh(const void* object);

  EventKey key_;
  LpId lp_ = 0;
  Mode mode_ = Mode::ceremony;
  std::int64_t grown_ = 0;
  // Atomic only for the tick's handler, which runs on this same thread.
  std::atomic<Nanos> ticked_at_{0};
  std::atomic<const std::atomic<Time>*> watched_{nullptr};
  Supervision supervision_;
  bool has_effects_ = false;
  bool unrepeatable_ = false;
  LpHeap heap_;
  Arena& arena_;
  bool malloc_is_state_;
  bool holds_always_ = false;
  LongEvent& long_event_;
  OtherHeaps* others_ = nullptr;
  Effects effects_;
  Effects taken_;
  std::vector<Fresh> fresh_;  // what this event has acquired from the system and not yet given back
};

}  // namespace rubato
