#include <benchmark/benchmark.h>
#include <oneapi/tbb/concurrent_queue.h>
#include <oneapi/tbb/spin_mutex.h>
#include <rubato/random.h>

#include <queue>
#include <thread>

#include "queue/bottom_half.h"
#include "queue/calendar.h"

using namespace rubato;

namespace {

struct OnCalendar {
  MemoryBudget budget{std::uint64_t{4} << 30};
  Arena arena{budget};
  Calendar calendar{arena};

  void push(const Event& event) { calendar.push(event); }
  Time pop() {
    const Event* top = calendar.top();
    const Time time = top->key.time;
    calendar.pop(top);
    return time;
  }
};

struct OnHeap {
  std::priority_queue<Event, std::vector<Event>, decltype([](const Event& a, const Event& b) { return b < a; })> heap;

  void push(const Event& event) { heap.push(event); }
  Time pop() {
    const Time time = heap.top().key.time;
    heap.pop();
    return time;
  }
};

// The hold model: take the lowest event, and put one back. Delays are exponential (0), bimodal (1) or all equal (2).
template <class Queue>
void hold(benchmark::State& state) {
  Queue queue;
  Random random(1, 0);
  const std::int64_t delays = state.range(1);
  const auto push_after = [&](Time now) {
    const Time delay = delays == 2 ? 1 : random.exponential(delays == 1 && random.chance(0.1) ? 1000 : 1);
    Event event;
    event.assign({now + delay, 0, static_cast<std::uint32_t>(random.bits()), 0}, 0, 1, 0, 0);
    queue.push(event);
  };
  for (std::int64_t event = 0; event < state.range(); ++event) push_after(0);
  push_after(queue.pop());
  for ([[maybe_unused]] auto turn : state) push_after(queue.pop());
}
void sizes_and_delays(benchmark::internal::Benchmark* benchmark) {
  benchmark->ArgNames({"events", "delays"})
      ->ArgsProduct({benchmark::CreateRange(100, 10'000'000, 10), {0, 1, 2}})
      ->Iterations(10'000'000);
}
BENCHMARK(hold<OnCalendar>)->Apply(sizes_and_delays);
BENCHMARK(hold<OnHeap>)->Apply(sizes_and_delays);

constexpr std::size_t burst = 16;
constexpr std::size_t bursts = 4096;

struct ByBottomHalf {
  struct Filled {
    Batch batch{nullptr, burst};
    std::array<Event, burst> events;
  };
  std::vector<Filled> batches = std::vector<Filled>(bursts);
  BottomHalf inbox;

  void send(std::size_t number) {
    batches[number].events.fill({});
    inbox.push(&batches[number].batch, 0);
  }
  std::size_t receive() {
    std::size_t count = 0;
    for (Batch* batch = inbox.take(); batch; batch = batch->next) {
      for (const Event& event : batch->events()) count += 1 + event.size;
    }
    return count;
  }
};

struct ByTbb {
  tbb::concurrent_queue<Event> queue;

  void send(std::size_t /*number*/) {
    for (std::size_t event = 0; event < burst; ++event) queue.push({});
  }
  std::size_t receive() {
    Event event;
    return queue.try_pop(event) ? 1 : 0;
  }
};

struct BySpinLock {
  tbb::spin_mutex mutex;
  std::vector<Event> events;

  void send(std::size_t /*number*/) {
    const tbb::spin_mutex::scoped_lock lock(mutex);
    events.resize(events.size() + burst);
  }
  std::size_t receive() {
    const tbb::spin_mutex::scoped_lock lock(mutex);
    std::size_t count = 0;
    for (const Event& event : events) count += 1 + event.size;
    events.clear();
    return count;
  }
};

// One thread sends events in bursts, and another takes them.
template <class Inbox>
void inbox(benchmark::State& state) {
  Inbox inbox;
  for ([[maybe_unused]] auto turn : state) {
    const std::jthread sender([&] {
      for (std::size_t number = 0; number < bursts; ++number) inbox.send(number);
    });
    for (std::size_t received = 0; received < bursts * burst;) received += inbox.receive();
  }
  state.SetItemsProcessed(state.iterations() * static_cast<std::int64_t>(bursts * burst));
}
BENCHMARK(inbox<ByBottomHalf>)->UseRealTime();
BENCHMARK(inbox<ByTbb>)->UseRealTime();
BENCHMARK(inbox<BySpinLock>)->UseRealTime();

}  // namespace
