#include "kernel/worker_pool.h"

#include "machine/backoff.h"
#include "machine/futex.h"

namespace rubato {
namespace {

// Most sync points are over sooner. After that a wake-up's cost no longer matters, and the worker sleeps.
constexpr Nanos longest_awake = 2'000'000;

}  // namespace

void WorkerPool::serve(unsigned self) {
  while (await_call(self)) work(self);
}

void WorkerPool::await_start() {
  for (Backoff backoff(crowded_); arrived_.load(std::memory_order_acquire) + 1 < calls_.size();
       backoff.pause(wall_clock())) {
    failure_.rethrow_if_any();  // a thread that could not start never arrives
  }
}

void WorkerPool::run(unsigned workers, const Job& job) {
  job_ = &job;
  fp_mode_ = FpMode::current();
  arrived_.store(0, std::memory_order_relaxed);
  tell(workers, Call::work);
  work(0);
  // Acquire: the leader must see all that the workers have done.
  for (Backoff backoff(crowded_); arrived_.load(std::memory_order_acquire) + 1 < workers;) backoff.pause(wall_clock());
  failure_.rethrow_if_any();
}

void WorkerPool::work(unsigned self) {
  try {
    binding_.pin(self);
    fp_mode_.adopt();
    (*job_)(self);
  } catch (...) {
    failure_.record_current();
  }
}

bool WorkerPool::await_call(unsigned self) {
  SharedWord<Call>& call = calls_[self].call;
  arrived_.fetch_add(1, std::memory_order_release);
  Backoff backoff(crowded_);
  // Acquire: this worker must see all that the leader did at the sync point.
  while (call.load(std::memory_order_acquire) < Call::work) {
    const Nanos now = wall_clock();
    if (backoff.waited(now) < longest_awake) {
      backoff.pause(now);
    } else {
      Call awake = Call::none;
      call.compare_exchange(awake, Call::asleep, std::memory_order_relaxed);
      sleep_while(call, Call::asleep);
    }
  }
  Call expected = Call::work;
  return call.compare_exchange(expected, Call::none, std::memory_order_relaxed);
}

void WorkerPool::tell(std::size_t workers, Call call) {
  for (std::size_t worker = 1; worker < workers; ++worker) {
    SharedWord<Call>& line = calls_[worker].call;
    if (line.exchange(call, std::memory_order_release) == Call::asleep) wake_one(line);
  }
}

}  // namespace rubato
