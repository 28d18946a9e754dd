// The fence: an event that runs in parallel may change its own LP, and nothing else. It is stopped *before* it changes
// any other memory, or makes a system call. It is then undone, and runs at a sync point once all earlier events have
// committed, which is just what a serial run does.
//
//   what                  is stopped by                                                       see
//   a write to memory     a protection key, or else read-only pages                           fence_traps.cpp
//   a system call         the kernel's syscall user dispatch                                  fence_traps.cpp
//   a library's own data  the key; or else a hook, for the functions that are listed in       ordered_calls.cpp
//   a thread's variables  a comparison after the event, as they share pages with `errno`      execution/thread_state.h
#pragma once

#include <functional>
#include <utility>

#include "base/zone.h"
#include "machine/call_stack.h"
#include "machine/fence_gate.h"

namespace rubato {

// What model code was about to do. Plain data, so that a signal handler can fill it in.
struct Breach {
  enum class Kind {
    write,         // to `address`
    release,       // of the block at `address`
    system_call,   // `number`
    call,          // of the function `name`
    initialiser,   // of a static
    thread_state,  // at `number` bytes into the variables of the module `name`; or, with no name, the rounding
    format,        // it leaves the stream at `address` with another
    precision,     // it uses the one that an earlier event has left there
    kept_block,    // from a `malloc` that makes no state
    peer,          // a constructor's change to another LP
  };

  Kind kind = Kind::write;
  const void* address = nullptr;
  long number = 0;
  const char* name = nullptr;
  CallStack stack{};
};

// What code that runs in order has done beyond memory. One process needn't care, but ranks can't share all of it.
struct Deeds {
  const char* library_changer = nullptr;  // a function that has changed the C library's state, as rand() does
  bool has_opened_output = false;
  bool has_looked_at_output = false;  // which only the first rank has
  std::uint64_t descriptors = 0;      // a bit for each of the first few that it has written to

  void note_write_to(int descriptor) { descriptors |= static_cast<unsigned>(descriptor) < 64 ? 1UL << descriptor : 0; }
  void note_look_at_files() { has_looked_at_output |= has_opened_output; }
};

// One thread's. Make it on that thread, before it runs model code.
class Fence {
 public:
  // One that is not on never rises.
  explicit Fence(bool is_on);
  ~Fence();
  Fence(const Fence&) = delete;
  Fence& operator=(const Fence&) = delete;

  static Fence& current() { return *this_thread.fence; }
  bool is_on() const { return is_on_; }

  // While it exists, an attempt whose model code would breach the fence ends as `fenced`. Without keys, a ClosedPages
  // must exist too.
  class Raised {
   public:
    Raised() { take_stance(current().is_on_ ? Stance::blocking : Stance::down); }
    ~Raised() { take_stance(Stance::down); }
    Raised(const Raised&) = delete;
    Raised& operator=(const Raised&) = delete;
  };
  const Breach& breach() const { return breach_; }

  struct Watchers {
    std::function<void()> before_change;       // of shared memory; called once, perhaps in a signal handler
    std::function<void(bool)> on_initialiser;  // of a static: with true as it begins, and false as it ends
  };
  // Runs code that can't be undone, and says whether it may have changed shared memory. It always may, unless the
  // fence can watch.
  bool watch(const std::function<void()>& body, const Watchers& watchers);
  bool can_watch() const { return can_watch_; }
  void note_initialiser(bool begins);

  // For hooks, whose caller is about to breach the fence. If it is raised, this does not return.
  static void approach(const Breach& breach) {
    if (current_stance() != Stance::down) current().meet(breach);
  }
  void meet(const Breach& breach);
  // For code that may be undone, whether or not the fence is on.
  [[noreturn]] void stop(const Breach& breach);

  // Since watch() was last called.
  Deeds& deeds() { return deeds_; }

  // The engine's own writes and system calls that had no FenceGap. Each costs microseconds.
  void count_pass() { ++passes_; }
  std::uint64_t passes() const { return passes_; }

 private:
  bool is_on_;
  std::uint64_t passes_ = 0;
  bool can_watch_ = false;
  bool has_seen_write_ = false;
  const Watchers* watchers_ = nullptr;
  Deeds deeds_;
  Breach breach_;
};

// For the hook of a `function` that acts outside the LP. Says whether model code has called it, and so runs in order.
inline bool come_to_order(const char* function) {
  if (is_running_model()) Fence::approach({.kind = Breach::Kind::call, .name = function});
  return is_running_model();
}

}  // namespace rubato
