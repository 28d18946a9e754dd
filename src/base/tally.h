#pragma once

#include <algorithm>

#include "base/event.h"

namespace rubato {

// What has committed. Every part is a sum or a maximum, so it does not matter who committed what, or when.
struct Tally {
  std::uint64_t events = 0;
  std::uint64_t digest = 0;
  Time latest = 0;

  void add(const EventKey& key, LpId receiver) {
    ++events;
    latest = std::max(latest, key.time);
    const std::uint64_t when = fold(std::bit_cast<std::uint64_t>(key.time) ^ 0xa0761d6478bd642f,
                                    (std::uint64_t{key.tie} << 32 | key.depth) ^ 0xe7037ed1a0b428db);
    digest += fold(when ^ key.count, receiver ^ 0x8ebc6af09c88c6e3);
  }

  void merge(const Tally& other) {
    events += other.events;
    digest += other.digest;
    latest = std::max(latest, other.latest);
  }
};

}  // namespace rubato
