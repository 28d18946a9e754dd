#pragma once

#include <rubato/random.h>

#include "machine/backoff.h"
#include "speculation/speculation.h"
#include "timewarp/window.h"

namespace rubato {

// Makes a worker behave as badly as it legally can, so that tests meet the rare paths. No result may change.
class Chaos final : public Collaborator {
 public:
  Chaos(std::uint64_t seed, unsigned worker, Speculation& speculation, Window& window)
      : random_(seed, worker), speculation_(speculation), window_(window) {}

 private:
  // How often each misdeed is done: enough for a test of a few thousand events to meet all, and still end soon.
  static constexpr double resize_chance = 0.02;
  static constexpr double yield_chance = 0.05;
  static constexpr double sleep_chance = 0.002;
  static constexpr double undo_chance = 0.3;
  static constexpr double round_chance = 0.05;

  // Mostly up to `usual`, and sometimes up to `rare`.
  std::size_t up_to(std::size_t usual, std::size_t rare, double rare_chance) {
    return 1 + random_.below(random_.chance(rare_chance) ? rare : usual);
  }

  // Slices grow on a fast machine, where the rest would then be rare.
  void before_slice(std::size_t& events, Nanos /*now*/) override { events = std::min(events, up_to(24, 4096, 0.05)); }

  void after_slice(const std::optional<EventKey>& undoable) override {
    if (random_.chance(resize_chance)) window_.set_size(1 + static_cast<double>(up_to(64, 2000, 0.3)));
    if (random_.chance(yield_chance)) (FenceGap(), dawdle(0));
    if (random_.chance(sleep_chance)) (FenceGap(), dawdle(static_cast<Nanos>(random_.below(100'000))));
    const History& history = speculation_.history();
    if (undoable && history.size() > 0 && random_.chance(undo_chance))
      speculation_.undo_if_not_before(history.head() - std::min(history.size(), up_to(4, 32, 0.1)), *undoable);
  }

  void before_gvt_step(bool& wants_round) override { wants_round |= random_.chance(round_chance); }

  Random random_;
  Speculation& speculation_;
  Window& window_;
};

}  // namespace rubato
