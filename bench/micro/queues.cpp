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

// All three pass the same batches, by pointer, and the receiver reads every event.
struct ByBottomHalf {
  BottomHalf inbox;

  void send(Batch* batch) { inbox.push(batch, 0); }
  template <class Read>
  void receive(Read read) {
    inbox.take(read);
  }
};

struct ByTbb {
  tbb::concurrent_queue<Batch*> queue;

  void send(Batch* batch) { queue.push(batch); }
  template <class Read>
  void receive(Read read) {
    for (Batch* batch = nullptr; queue.try_pop(batch);) read(*batch);
  }
};

struct BySpinLock {
  tbb::spin_mutex mutex;
  std::vector<Batch*> waiting;
  alignas(apart) std::vector<Batch*> taken;

  void send(Batch* batch) {
    const tbb::spin_mutex::scoped_lock lock(mutex);
    waiting.push_back(batch);
  }
  template <class Read>
  void receive(Read read) {
    {
      const tbb::spin_mutex::scoped_lock lock(mutex);
      taken.swap(waiting);
    }
    for (Batch* batch : taken) read(*batch);
    taken.clear();
  }
};

// Some threads fill and send batches of so many events, and one more takes them.
template <class Inbox>
void inbox(benchmark::State& state) {
  constexpr std::size_t events_each = 1 << 17;
  const auto producers = static_cast<std::size_t>(state.range(0));
  const auto batch_size = static_cast<std::size_t>(state.range(1));
  Inbox inbox;
  std::vector<std::vector<Event>> memory(producers, std::vector<Event>(events_each / batch_size * (batch_size + 1)));
  for ([[maybe_unused]] auto turn : state) {
    std::vector<std::jthread> senders;
    senders.reserve(producers);
    for (std::vector<Event>& own : memory) {
      senders.emplace_back([&] {
        for (std::size_t at = 0; at < own.size(); at += batch_size + 1) {
          auto* batch = new (&own[at]) Batch{nullptr, batch_size, 0, 0};
          for (Event& event : batch->events()) event.assign({}, 0, 1, 0, 1);
          inbox.send(batch);
        }
      });
    }
    for (std::size_t received = 0; received < producers * events_each;) {
      const std::size_t before = received;
      inbox.receive([&](Batch& batch) {
        for (const Event& event : batch.events()) received += event.size;
      });
      if (received == before) std::this_thread::yield();
    }
  }
  state.SetItemsProcessed(state.iterations() * static_cast<std::int64_t>(producers * events_each));
}
void producers_and_batches(benchmark::internal::Benchmark* benchmark) {
  benchmark->ArgNames({"producers", "batch"})->ArgsProduct({{1, 3, 7}, {2, 16, 128}})->UseRealTime();
}
BENCHMARK(inbox<ByBottomHalf>)->Apply(producers_and_batches);
BENCHMARK(inbox<ByTbb>)->Apply(producers_and_batches);
BENCHMARK(inbox<BySpinLock>)->Apply(producers_and_batches);

}  // namespace
