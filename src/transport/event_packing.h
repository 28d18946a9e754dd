// Events as bytes, for another rank.
#pragma once

#include "base/packing.h"
#include "memory/arena.h"

namespace rubato {

// The payload goes with the event, so its memory is released.
inline void pack_event(Bytes& bytes, const Event& event, Arena& arena) {
  pack(bytes, event);
  if (event.spilled()) bytes.append(reinterpret_cast<const char*>(event.spill), event.size);
  release_spill(arena, event);
}

inline Event unpack_event(Unpacker& in, Arena& arena) {
  Event event;
  std::memcpy(static_cast<void*>(&event), in.take(sizeof event).data(), sizeof event);
  if (event.spilled()) copy_spill(arena, event, in.take(event.size).data());
  return event;
}

}  // namespace rubato
