#include "simulator/core.h"

#include <cmath>

#include "machine/pages.h"

namespace rubato::simulator {
namespace {

// Giving up the turn takes microseconds of real time, so a core may get a little ahead of the others: by so much for
// each core of its host, but by no more than a message takes.
constexpr Nanos lead_for_each_core = 100;
constexpr Nanos greatest_lead = 5'000;
// What each of these takes on a current Linux server.
constexpr Nanos clock_read_ns = 20;
constexpr Nanos poll_ns = 40;
constexpr Nanos thread_start_ns = 40'000;
constexpr Nanos sending_signal_ns = 1'500;
constexpr Nanos signal_latency_ns = 2'000;
constexpr Nanos handling_signal_ns = 2'500;
// With fixed costs, for the engine's work between two calls.
constexpr Nanos fixed_call_ns = 5;
// A stretch of real time this long may hold some in which the thread had no core.
constexpr Nanos long_stretch = 30'000;
// With fixed costs, real ticks would spoil the repeatability. Only an event that seems endless gets them.
constexpr unsigned ticks_of_endless_event = 100;
constexpr std::size_t hot_stack_bytes = 4096;
constexpr std::size_t most_fetched = 256 * 1024;

}  // namespace

Core::Core(Host& host, unsigned self)
    : host_(host),
      spec_(host.spec),
      schedule_(host.schedule),
      self_(self),
      place_(static_cast<unsigned>(host.rank * spec_.cores) + self),
      tolerated_lead_(
          std::min({lead_for_each_core * spec_.cores, greatest_lead, spec_.ranks > 1 ? spec_.message : greatest_lead})),
      jitter_(static_cast<std::uint64_t>(spec_.seed), place_) {}

// ---- The clock

void Core::start_timing() {
  if (spec_.event == 0) timed_since_ = real_wall_clock();
}

// For a call whose own work is next to nothing.
void Core::watch_for_noise() {
  if (spec_.event == 0) host_.noise.watch(real_wall_clock() - stopped_at_);
}

void Core::stop_timing() {
  if (spec_.event > 0) return void(clock_ += fixed_call_ns);
  const Nanos real_now = stopped_at_ = real_wall_clock();
  Nanos elapsed = real_now - timed_since_ - host_.call_ns;
  if (elapsed > long_stretch) elapsed -= time_without_core(real_now);
  elapsed = std::max<Nanos>(elapsed, 0);
  clock_ += elapsed, stretch_ += elapsed;
}

// Since the last call.
Nanos Core::time_without_core(Nanos real_now) {
  const Nanos lost = real_now - (FenceGap(), real_cpu_clock());
  return std::max<Nanos>(lost - std::exchange(lost_before_, lost), 0);
}

void Core::calibrate() {
  std::array<Nanos, 255> samples{};
  for (Nanos& sample : samples) {
    sample = now();
    sample = now() - sample - clock_read_ns;
  }
  std::ranges::nth_element(samples, &samples[samples.size() / 2]);
  host_.call_ns = samples[samples.size() / 2];
}

Nanos Core::now() {
  const Call call(*this);
  watch_for_noise();
  return clock_ += clock_read_ns;
}

void Core::spend(Nanos ns) {
  const Call call(*this);
  clock_ += ns;
}

void Core::charge_fixed_cost(std::size_t events) {
  const auto count = static_cast<double>(events);
  // A sum of many varies less than one.
  const double jitter = std::sqrt(count) * jitter_.uniform(-0.5, 0.5);
  clock_ += static_cast<Nanos>((count + jitter) * static_cast<double>(spec_.event));
}

void Core::note_events(std::size_t count, const void* state) {
  const Call call(*this);
  const auto events = static_cast<Nanos>(count);
  if (spec_.event == 0 && count > 0) clock_ -= host_.noise.share_of(stretch_, count, event_ns_);
  stretch_ = 0;
  const std::size_t prepaid = std::min(count, prepaid_events_);
  prepaid_events_ -= prepaid;
  charge_fixed_cost(count - prepaid);
  const auto page = host_.nodes.find(reinterpret_cast<std::uintptr_t>(state) / huge_page);
  if (page != host_.nodes.end() && page->second != node_of(self_)) clock_ += events * spec_.remote_memory;
  ticks_ = 0;
}

bool Core::passes_tick_on() {
  if (spec_.event == 0) return true;
  if (current_zone() == Zone::engine || ++ticks_ < ticks_of_endless_event) return false;
  return clock_ += tick_period_ns, true;
}

// ---- Taking turns

void Core::take() {
  settled_at_ = clock_ = std::max(clock_, schedule_.take_turn(place_));
  this_thread.core = this;
  time_without_core(real_wall_clock());
  start_timing();
}

void Core::hand_over() {
  stop_timing();
  this_thread.core = nullptr;
  schedule_.give_turn(place_);
}

void Core::leave() {
  this_thread.core = nullptr;
  schedule_.leave(place_);
}

void Core::start(unsigned other) {
  const Call call(*this);
  schedule_.hasten(place_ - self_ + other, clock_ + thread_start_ns);
}

void Core::wait_until(Nanos time) {
  const bool waits = time > schedule_.next_due();
  settled_at_ = clock_ = schedule_.wait_until(place_, time);
  is_cold_ |= waits;
  if (waits && spec_.event == 0) time_without_core(real_wall_clock());
}

void Core::let_others_catch_up() {
  if (clock_ - tolerated_lead_ > schedule_.next_due()) wait_until(clock_);
  settled_at_ = clock_;
}

void Core::idle(Nanos longest) {
  const Call call(*this);
  clock_ += poll_ns;
  Schedule::Slot& slot = schedule_[place_];
  slot.idle_since = clock_;
  wait_until(std::clamp(std::min(next_arrival_, slot.poked_at), clock_, clock_ + longest));
  slot.idle_since = Schedule::absent;
  slot.is_listening = false;
  slot.poked_at = next_arrival_ = Schedule::absent;
}

void Core::listen(Nanos next_arrival) {
  schedule_[place_].is_listening = true;
  next_arrival_ = next_arrival;
}

// ---- Memory

unsigned Core::cores() const { return static_cast<unsigned>(spec_.cores); }
int Core::node_of(unsigned core) const { return spec_.node_of(core); }

void Core::touch(const void* address, Touch touch) {
  const Call call(*this);
  if (touch == Touch::read || touch == Touch::update) let_others_catch_up();
  simulated::warm(address, 1);  // a line that is paid for must not be a real miss as well
  const auto [latency, ends] = host_.caches.access(
      self_, address, touch, clock_, [&](unsigned other) { schedule_.poke(place_ - self_ + other, clock_); });
  if (touch < Touch::write) return void(clock_ = std::max(ends, prefetched_at_));
  if (touch != Touch::write) prefetched_at_ = std::max(prefetched_at_, clock_ + latency);
  clock_ += latency / Caches::overlap;
}

void Core::pull(const void* start, std::size_t bytes, unsigned worker) {
  const Call call(*this);
  simulated::warm(start, std::min(bytes, most_fetched));
  const auto lines = static_cast<Nanos>((bytes + cache_line - 1) / cache_line);
  const Nanos latency = worker == self_ || worker >= cores() ? 0 : spec_.line_between(self_, worker);
  prefetched_at_ = std::max(prefetched_at_, clock_ + latency);
  clock_ += lines * latency / Caches::overlap;
  if (lines <= Caches::overlap) watch_for_noise();
}

void Core::await_pulls() {
  const Call call(*this);
  clock_ = std::max(clock_, prefetched_at_);
}

void Core::resume_work(const std::function<void()>& refill) {
  const Call call(*this);
  let_others_catch_up();
  stretch_ = 0;
  if (!std::exchange(is_cold_, false) || spec_.event > 0) return;
  refill();
  simulated::warm(static_cast<std::byte*>(__builtin_frame_address(0)) - hot_stack_bytes / 2, hot_stack_bytes);
}

void Core::populate(void* pages, std::size_t bytes) {
  const Call call(*this);
  for (std::size_t at = 0; at < bytes; at += small_page) static_cast<volatile char*>(pages)[at] = 0;
  if (spec_.event == 0) time_without_core(real_wall_clock());
}

void Core::place(const void* pages, std::size_t bytes, int node) {
  const Call call(*this);
  const auto start = reinterpret_cast<std::uintptr_t>(pages);
  for (std::uintptr_t page = start / huge_page; page * huge_page < start + bytes; ++page) {
    node == any_node ? void(host_.nodes.erase(page)) : void(host_.nodes[page] = node);
  }
}

// ---- Signals

void Core::begin_long_event() {
  const Call call(*this);
  charge_fixed_cost(1);
  ++prepaid_events_;
}

Nanos Core::take_debt() {
  const Call call(*this);
  const Nanos debt = clock_ - settled_at_;
  clock_ = settled_at_;
  return debt;
}

Nanos Core::pay(Nanos debt) {
  const Call call(*this);
  const Nanos end = clock_ + debt;
  is_paying_ = true;
  wait_until(std::clamp(signalled_at_, clock_, end));
  is_paying_ = false;
  if (signalled_at_ > clock_) return 0;
  signalled_at_ = Schedule::absent;
  const Nanos left = end - clock_;
  settled_at_ = clock_ += handling_signal_ns;
  return left;
}

void Core::signal(unsigned worker) {
  const Call call(*this);
  Core& other = host_.cores[worker];
  other.signalled_at_ = std::max(clock_ + signal_latency_ns, other.clock_);
  if (other.is_paying_) schedule_.hasten(other.place_, other.signalled_at_);
  clock_ += sending_signal_ns;
}

}  // namespace rubato::simulator
