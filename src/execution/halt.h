#pragma once

#include <optional>

#include "base/event.h"
#include "guard/fence.h"
#include "guard/guard.h"

namespace rubato {

// What an event asks of the run, if anything. A later one outranks an earlier.
enum class Request : std::uint8_t { none, pause, stop, rendezvous };

// An event after which no other may commit before a sync point: it faulted, or has a request.
struct Halt {
  EventKey key;
  LpId lp = 0;
  std::optional<Fault> fault;
  Request request = Request::stop;
  std::optional<Breach> breach{};  // if that is why it asks for a rendez-vous

  // No event from here on may run. One that waits for a rendez-vous has yet to run itself.
  EventKey ceiling() const { return request == Request::rendezvous ? key : key.successor(); }
};

// For an event that this thread has just cut short. None if it should only be run again, as when it found no memory:
// with no saved states in the way, its allocation may succeed.
inline std::optional<Halt> halt_after(Ending ending, const EventKey& key, LpId lp, bool wants_rendezvous) {
  if (ending == Ending::fenced) return Halt{key, lp, {}, Request::rendezvous, Fence::current().breach()};
  if (ending == Ending::faulted && Guard::current().fault().kind != Fault::Kind::out_of_memory)
    return Halt{key, lp, Guard::current().fault()};
  return wants_rendezvous ? std::optional(Halt{key, lp, {}, Request::rendezvous}) : std::nullopt;
}

}  // namespace rubato
