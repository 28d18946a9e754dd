#pragma once

#include <functional>
#include <vector>

#include "base/event.h"
#include "base/simulated_core.h"
#include "cluster/cpu_binding.h"
#include "kernel/failure.h"
#include "machine/fp_mode.h"
#include "memory/budget.h"

namespace rubato {

// The threads of a rank. Worker 0, the leader, hands a job to some of the others, does its own part, and waits for
// them at a barrier. The first of each team passes the call on. A worker that gets no job sleeps.
class WorkerPool {
 public:
  using Job = std::function<void(unsigned worker)>;

  WorkerPool(CpuBinding& binding, Failure& failure, MemoryBudget& budget, bool crowded)
      : calls_(binding.threads()),
        arrivals_(binding.threads()),
        teams_(binding.teams(binding.threads())),
        binding_(binding),
        failure_(failure),
        budget_(budget),
        crowded_(crowded) {}

  // For each other worker. Returns when the pool is dismissed.
  void serve(unsigned self);

  // For the leader. These throw the run's failure, if it has one. A job must return soon after a failure.
  void await_start();
  void run(unsigned workers, const Job& job);

  // For that many workers. It holds until the next call with another number.
  const Teams& teams(unsigned workers);

  // Call it whatever becomes of the leader.
  void dismiss();

 private:
  enum class Call : std::uint32_t { none, asleep, work, leave };
  struct alignas(apart) Line {
    SharedWord<Call> call{Call::none};
  };

  void work(unsigned self);
  bool await_call(unsigned self);
  void arrive(unsigned self);
  bool have_all_arrived() const;
  void tell(unsigned worker, Call call);

  std::vector<Line> calls_;
  std::vector<Arrivals> arrivals_;  // by team
  Teams teams_;                     // of the last job
  CpuBinding& binding_;
  Failure& failure_;
  MemoryBudget& budget_;
  bool crowded_;
  const Job* job_ = nullptr;
  FpMode fp_mode_;                                  // the leader's, which model code may have changed
  alignas(apart) SharedWord<unsigned> arrived_{0};  // teams
};

}  // namespace rubato
