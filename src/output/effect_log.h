// output/ makes what events print and write appear as in a serial run. The files of hooks put it in this log, a
// protocol holds it until its event commits, and the Writer then carries it out in event order. Start here, and go on
// to writer.h.
#pragma once

#include <cstdio>
#include <exception>

#include "guard/preemption.h"
#include "output/effects.h"
#include "output/stream_views.h"

namespace rubato {

class Writer;

// Collects the effects of one frame's running code. Those of code that can't be undone go to the writer at once.
class EffectLog {
 public:
  EffectLog(const RunningEvent& event, Preemption& preemption, Writer& writer)
      : event_(event), preemption_(preemption), writer_(writer) {}

  // Makes this the calling thread's.
  void activate() { this_thread.effects = this; }
  // The log that takes this thread's output, or null if it is not running model code.
  static EffectLog* holder() { return current_zone() == Zone::engine ? nullptr : this_thread.effects; }
  bool is_final() const { return event_.is_final(); }

  // What the model calls. Each may end the event with a fault.
  void hold(Effects::Kind kind, void* target, std::string_view text = {});
  // Null, for code that may be undone, if the file can't be opened late.
  std::FILE* open(const char* path, const char* mode);
  std::ostream& view_of(SharedStream& stream) { return has_effects_ = true, views_.of(stream); }

  // The event may have changed a stream's format.
  void note_untidy() { has_effects_ = true; }

  // Whether the code that has just run left anything for take().
  bool has_effects() const { return has_effects_; }

  struct Taken {
    const Effects& effects;  // valid until the next are taken
    bool is_unrepeatable;    // running the event again would open or close something again
    std::optional<Breach> breach;
  };
  // Throws Error if the writer has failed.
  Taken take();

 private:
  void add(Effects::Kind kind, void* target, std::string_view text);

  bool has_effects_ = false;
  bool unrepeatable_ = false;
  const RunningEvent& event_;
  Preemption& preemption_;
  Writer& writer_;
  Effects effects_;
  Effects taken_;
  StreamViews views_;
  std::exception_ptr failure_;  // it must not unwind through the model's frames
};

}  // namespace rubato
