#pragma once

#include <cstdint>

#include "machine/call_stack.h"
#include "state/lp.h"

namespace rubato {

// How the hooks perturb events that are on trial, and what they see them do. See check/trial.h.
struct Probe {
  // A pointer with this bit is spoiled: no processor can follow it.
  static constexpr std::uintptr_t spoiler = std::uintptr_t{1} << 53;

  bool skews_clocks = false;
  bool moves_blocks = false;
  std::uint8_t fresh_byte = 0;  // what `malloc` and `new` fill a block with
  const Lp* lp = nullptr;       // whose event is running

  std::uint64_t allocations = 0;
  const char* clock = nullptr;  // the first function that read one
  std::uint64_t clock_reads = 0;
  CallStack clock_read_at{};
  const std::byte* followed = nullptr;  // where a spoiled pointer would have led, in another LP
  CallStack followed_at{};
};

}  // namespace rubato
