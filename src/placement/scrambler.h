#pragma once

#include <rubato/random.h>
#include <rubato/settings.h>

#include "placement/controller.h"
#include "placement/owners.h"

namespace rubato {

// Under --chaos, it decides in the balancer's place, as badly as is legal. Its chances are high enough for a test of a
// few thousand events to meet each.
class Scrambler {
 public:
  Scrambler(std::uint64_t seed, ProtocolChoice preferred) : random_(seed, UINT32_MAX), preferred_(preferred) {}

  // Ranks have far fewer rounds.
  bool wants_sync(bool is_among_ranks) { return random_.chance(is_among_ranks ? 0.1 : 0.05); }
  bool wants_survey() { return random_.chance(0.2); }
  bool forgets_lookahead() { return random_.chance(0.5); }

  // A run starts under Time Warp, unless the user prefers windows.
  ProtocolKind protocol(bool is_first) {
    using enum ProtocolKind;
    const ProtocolKind any = random_.chance(0.4) ? conservative : optimistic;
    if (preferred_ == ProtocolChoice::automatic) return is_first ? optimistic : any;
    return !random_.chance(0.8) ? any : preferred_ == ProtocolChoice::conservative ? conservative : optimistic;
  }

  void change_workers(Choice& choice, unsigned most) {
    choice.workers = random_.chance(0.5) ? most : 1 + static_cast<unsigned>(random_.below(most));
    if (choice.workers == 1 && random_.chance(0.3)) choice.protocol = ProtocolKind::in_order;
  }

  void move_blocks(Owners& owners, unsigned workers) {
    for (Owners::Worker& owner : owners.table()) {
      if (random_.chance(0.2)) owner = static_cast<Owners::Worker>(random_.below(workers));
    }
  }

 private:
  Random random_;
  ProtocolChoice preferred_;
};

}  // namespace rubato
