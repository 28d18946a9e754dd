// simulator/ is a machine with more cores and ranks than the real one. The real engine runs on it unchanged, with its
// real threads and processes; but only one runs at a time, and each has a virtual clock. Start here.
//
//   what                                              see
//   the machine's size and its costs                  spec.h
//   who runs next: whoever is furthest behind         schedule.h
//   a core's clock, and the seam that the engine has  core.h, base/simulated_core.h
//   which cores have a cache line                     caches.h
//   messages between ranks                            network.h
#pragma once

#include <memory>
#include <string>

#include "base/clock.h"
#include "net/bridge.h"

namespace rubato::simulator {

// If RUBATO_MACHINE asks for it, the main thread is on the first core from before main(). For several ranks, the
// process starts the program again for each, and only waits for them.
inline bool is_on() { return this_thread.core != nullptr; }

// The rest are for a thread that is on it.
std::string description();
// Since the process started.
double seconds();
std::unique_ptr<Bridge> open_bridge();

// The cores of a run's threads. The leader borrows that of the thread that makes this, which must then only wait.
// On a real machine all of it does nothing.
class Cores {
 public:
  // Call when the worker's thread has been started; for the leader last.
  void start(unsigned worker);
  // Call when the leader has finished. It returns when the others have.
  void take_back();

  // On the worker's thread, around all that it does.
  class Seat {
   public:
    Seat(const Cores& cores, unsigned worker);
    ~Seat();
    Seat(const Seat&) = delete;
    Seat& operator=(const Seat&) = delete;

   private:
    unsigned worker_;
  };

 private:
  const bool is_on_ = is_on();
};

}  // namespace rubato::simulator
