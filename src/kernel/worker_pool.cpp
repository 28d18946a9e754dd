#include "kernel/worker_pool.h"

#include "machine/backoff.h"
#include "machine/futex.h"

namespace rubato {
namespace {

// Most sync points are over sooner. After that a wake-up's cost no longer matters, and the worker sleeps.
constexpr Nanos longest_awake = 2'000'000;

}  // namespace

void WorkerPool::serve(unsigned self) {
  for (arrive(self); await_call(self); arrive(self)) work(self);
}

void WorkerPool::await_start() {
  arrive(0);
  for (Backoff backoff(crowded_); !have_all_arrived(); backoff.pause(wall_clock()))
    failure_.rethrow_if_any();  // a thread that could not start never arrives
}

const Teams& WorkerPool::teams(unsigned workers) {
  if (workers != teams_.workers()) teams_ = binding_.teams(workers);
  return teams_;
}

void WorkerPool::run(unsigned workers, const Job& job) {
  job_ = &job;
  fp_mode_ = FpMode::current();
  budget_.set_contended(true);
  arrived_.store(0, std::memory_order_relaxed);
  for (unsigned team = teams(workers).count(); team-- > 1;) tell(teams_.first_of(team), Call::work);
  work(0);
  arrive(0);
  for (Backoff backoff(crowded_); !have_all_arrived();) backoff.pause(wall_clock());
  budget_.set_contended(false);
  failure_.rethrow_if_any();
}

void WorkerPool::dismiss() {
  for (unsigned worker = 1; worker < calls_.size(); ++worker) tell(worker, Call::leave);
}

void WorkerPool::work(unsigned self) {
  if (const unsigned team = teams_.of(self); self == teams_.first_of(team)) {
    for (unsigned member = self + 1; member < teams_.end_of(team); ++member) tell(member, Call::work);
  }
  try {
    binding_.pin(self);
    fp_mode_.adopt();
    (*job_)(self);
  } catch (...) {
    failure_.record_current();
  }
}

void WorkerPool::arrive(unsigned self) {
  const unsigned team = teams_.of(self);
  if (arrivals_[team].is_last_of(teams_.size_of(team))) arrived_.fetch_add(1, std::memory_order_release);
}

// Acquire: the leader must see all that the workers have done.
bool WorkerPool::have_all_arrived() const { return arrived_.await(std::memory_order_acquire) == teams_.count(); }

bool WorkerPool::await_call(unsigned self) {
  SharedWord<Call>& call = calls_[self].call;
  Backoff backoff(crowded_);
  // Acquire: this worker must see all that the leader did at the sync point.
  while (call.await(std::memory_order_acquire) < Call::work) {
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

void WorkerPool::tell(unsigned worker, Call call) {
  SharedWord<Call>& line = calls_[worker].call;
  if (line.exchange(call, std::memory_order_release) == Call::asleep) wake_one(line);
}

}  // namespace rubato
