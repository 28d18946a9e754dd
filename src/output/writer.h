#pragma once

#include <atomic>
#include <utility>
#include <vector>

#include "base/packing.h"
#include "output/effects.h"
#include "output/relay.h"
#include "output/text_hash.h"

namespace rubato {

// "LP 17 at time 42.5": how every message names an event.
std::string name_event(LpId lp, Time time);

// Carries out the effects of committed events, in event order. One thread at a time may write.
class Writer {
 public:
  // One that `relays` keeps its output for the first rank.
  Writer(unsigned workers, bool relays) : buffers_(workers + 1), relays_(relays) {}

  // These throw Error if a write fails.
  void write(const Effects& effects, LpId lp, const EventKey& key, unsigned relayed_from = 0);
  // Writes what is in the buffers. Every worker must have handed in up to the same GVT, and be leaving its buffer
  // alone.
  void write_buffers();
  // The same, while other workers run events. Output that would open a page of their fence waits for the sync point,
  // and this gives false once that is due.
  bool write_buffers_beside_events();
  // Flushes every file, and reports a failure that buffering had hidden.
  static void flush();

  bool relays() const { return relays_ && !is_muted_; }
  // While another rank runs the same code, and writes what it prints.
  void set_muted(bool is_muted) { is_muted_ = is_muted; }
  // Of all text that has been written.
  TextHash& text_hash() { return hash_; }
  Bytes take_for_relay() { return std::exchange(for_relay_, {}); }
  // On the first rank: these put that in a buffer, or write it at once.
  void take_relayed(unsigned rank, std::string_view bytes);
  void write_relayed(unsigned rank, std::string_view bytes);

  // Whether any event has used a standard stream. Any thread may ask.
  bool has_printed() const { return has_printed_.load(std::memory_order_relaxed); }

  std::vector<Held>& buffer(unsigned worker) { return buffers_[worker].held; }

 private:
  struct alignas(apart) OutputBuffer {
    std::vector<Held> held;
  };

  std::vector<OutputBuffer> buffers_;  // the last is for other ranks
  bool relays_;
  bool is_muted_ = false;
  bool is_put_off_ = false;
  Relay relay_;
  Bytes for_relay_;
  alignas(apart) std::atomic<bool> has_printed_{false};
  std::vector<const Held*> merged_;
  TextHash hash_;
};

}  // namespace rubato
