#pragma once

#include <atomic>
#include <vector>

#include "engine/simulation.h"
#include "machine/backoff.h"

namespace rubato {

// How workers meet. Followers arrive and wait; the leader, worker 0, then has the whole run to itself, and calls
// those that are to go on. A follower that is not called sleeps.
class Crew {
 public:
  Crew(unsigned workers, const Failure& failure, bool crowded)
      : calls_(workers), failure_(failure), crowded_(crowded), expected_(workers - 1) {}

  // For a follower. False when the run is over.
  bool attend(unsigned self) {
    std::atomic<Call>& call = calls_[self].call;
    arrived_.fetch_add(1, std::memory_order_release);  // gather() acquires all that this worker has done
    Backoff backoff(crowded_);
    // Acquire: this worker must see all that the leader did at the meeting.
    while (call.load(std::memory_order_acquire) == Call::none) {
      const Nanos now = wall_clock();
      backoff.waited(now) < 2'000'000 ? backoff.pause(now) : call.wait(Call::none, std::memory_order_acquire);
    }
    Call expected = Call::work;
    return call.compare_exchange_strong(expected, Call::none, std::memory_order_relaxed);
  }

  // For the leader. False if the run has failed instead.
  bool gather() {
    for (Backoff backoff(crowded_); arrived_.load(std::memory_order_acquire) < expected_; backoff.pause(wall_clock())) {
      if (failure_.happened()) return false;
    }
    arrived_.store(0, std::memory_order_relaxed);
    expected_ = 0;
    return !failure_.happened();
  }

  void call(unsigned active) {
    expected_ = active - 1;
    tell(active, Call::work);
  }
  void disband() { tell(calls_.size(), Call::leave); }

 private:
  enum class Call : std::uint32_t { none, work, leave };
  struct alignas(apart) Line {
    std::atomic<Call> call{Call::none};
  };

  void tell(std::size_t workers, Call call) {
    for (std::size_t worker = 1; worker < workers; ++worker) {
      // Sequentially consistent, as notify_one() first looks whether anyone is waiting.
      calls_[worker].call.store(call);
      calls_[worker].call.notify_one();
    }
  }

  std::vector<Line> calls_;
  const Failure& failure_;
  bool crowded_;
  unsigned expected_;
  alignas(apart) std::atomic<unsigned> arrived_{0};
};

}  // namespace rubato
