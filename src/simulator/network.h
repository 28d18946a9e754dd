#pragma once

#include "net/bridge.h"
#include "simulator/core.h"

namespace rubato::simulator {

// What the ranks' processes share: the head of a file. Further on, that file has a mailbox for each rank.
struct World {
  World(const Spec& spec, Nanos start) : schedule(spec, start) {}

  Schedule schedule;
  std::array<std::size_t, Spec::most_ranks> mailbox_bytes{};
  std::array<bool, Spec::most_ranks> has_left{};
};

// A message takes the Spec's time on its way, and a collective that time for each doubling of the ranks.
std::unique_ptr<Bridge> connect(Host& host, World& world, int file);

}  // namespace rubato::simulator
