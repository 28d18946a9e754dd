#pragma once

#include <algorithm>
#include <cstdint>

namespace rubato {

// Decides when events change shared memory so often that a run had better go in order, and for how long. It reads no
// clock. A spell lasts a multiple of what the attempt before it cost, so a model that always does so loses little to
// attempts, and one that has only filled a cache soon runs in parallel again.
class OrderSpells {
 public:
  // Since the last event that had to run in order.
  struct Gap {
    double events = 0;
    double work_ns = 0;  // that those would take in order
  };

  struct Costs {
    double change_ns = 0;    // of moving the LPs
    double exchange_ns = 0;  // between ranks
  };

  // Tests must meet many changes, and so are `impatient`.
  explicit OrderSpells(bool impatient) : patience_(impatient ? 0.1 : first_patience) {}

  // Says whether that has begun a spell.
  bool note_write(double now_ns, Gap gap, unsigned workers, Costs costs) {
    const double dearness = 1 + exchanges_in_a_rendezvous * costs.exchange_ns / least_work_ns;
    const bool is_close = gap.work_ns < dearness * least_work_ns || gap.events < least_events_each * workers;
    if (streak_ == 0) streak_began_ns_ = now_ns;
    streak_ = is_close ? streak_ + static_cast<unsigned>(std::min(dearness, most_weight)) : streak_ / 2;
    if (streak_ < (has_had_spell_ ? later_streak : first_streak)) return false;
    spell_ends_ns_ = now_ns + patience_ * (now_ns - streak_began_ns_ + 2 * costs.change_ns);
    patience_ = std::min(patience_growth * patience_, most_patience);
    streak_ = 0;
    return has_had_spell_ = true;
  }

  // Then the run's rate says nothing of its protocol.
  bool is_in_streak() const { return streak_ > 0; }
  bool is_in_spell(double now_ns) const { return now_ns < spell_ends_ns_; }

 private:
  // A rendez-vous costs some tens of microseconds, and undoes about as much again on each worker.
  static constexpr double least_work_ns = 300'000;
  static constexpr double least_events_each = 4;
  // Among ranks it also takes GVT rounds and a sync point. A write that is several times as dear counts as several.
  static constexpr double exchanges_in_a_rendezvous = 50;
  static constexpr double most_weight = 8;
  // Libraries and statics account for a few at the start of any run.
  static constexpr unsigned first_streak = 32;
  static constexpr unsigned later_streak = 12;
  static constexpr double first_patience = 8;
  static constexpr double patience_growth = 4;
  static constexpr double most_patience = 200;

  double patience_;
  unsigned streak_ = 0;
  double streak_began_ns_ = 0;
  double spell_ends_ns_ = 0;
  bool has_had_spell_ = false;
};

}  // namespace rubato
