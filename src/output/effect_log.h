// output/ makes what events print and write appear as in a serial run. The hooks in stdio_hooks.cpp and streams.cpp
// put it in this log, a protocol holds it until its event commits, and the Writer then carries it out in event order.
// Start here, and go on to writer.h.
#pragma once

#include <cstdio>
#include <vector>

#include "guard/preemption.h"
#include "output/effects.h"

namespace rubato {

// Collects the effects of one frame's running event.
class EffectLog {
 public:
  EffectLog(const RunningEvent& event, Preemption& preemption) : event_(event), preemption_(preemption) {}

  // Makes this the calling thread's.
  void activate() { instance = this; }
  // The log that holds this thread's output, or null if output goes straight out.
  static EffectLog* holder() {
    const bool is_direct =
        current_zone() == Zone::engine || (instance->event_.mode == Mode::pass && !instance->holds_always_);
    return is_direct ? nullptr : instance;
  }
  // For a rank whose output is written by another.
  void hold_always() { holds_always_ = true; }

  // What the model calls. Each may end the event with a fault.
  void hold(Effects::Kind kind, void* target, std::string_view text = {});
  std::FILE* open(const char* path, const char* mode);
  void close(std::FILE* file);

  // Inside an EngineCall.
  void add(Effects::Kind kind, void* target, std::string_view text = {});
  // The event has acquired a block or a file from the system, which an undo must give back.
  void note_acquired(Effects::Kind kind, void* object);
  // Says whether this event had acquired it, so that it may be given back at once.
  bool forget_acquired(const void* object);
  // The event may have changed a stream's format.
  void note_untidy() { has_effects_ = true; }

  // Whether the code that has just run left anything for take().
  bool has_effects() const { return has_effects_; }
  // Whether running it again would acquire or release something again.
  bool is_unrepeatable() const { return unrepeatable_ || !acquired_.empty(); }
  // Gives the effects, which stay valid until the next are taken.
  const Effects& take();

 private:
  [[gnu::tls_model("initial-exec")]] static inline constinit thread_local EffectLog* instance = nullptr;

  struct Acquired {
    Effects::Kind kind;
    void* object;
  };

  bool has_effects_ = false;
  bool unrepeatable_ = false;
  bool holds_always_ = false;
  const RunningEvent& event_;
  Preemption& preemption_;
  Effects effects_;
  Effects taken_;
  std::vector<Acquired> acquired_;  // and not yet given back
};

}  // namespace rubato
