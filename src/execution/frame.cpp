#include "execution/frame.h"

#include <charconv>
#include <cinttypes>

#include "execution/thread_state.h"

namespace rubato {
namespace {

constexpr std::size_t usual_sends = 16;
constexpr std::size_t burst = 4096;
constexpr std::size_t room_per_send = 12 * sizeof(Event);  // twice as many, each in up to six places
constexpr std::size_t largest_payload = UINT32_MAX - cache_line;

// A buffer that only grows would keep the largest payload's memory for the whole run.
std::byte* room_in(ArenaVector<std::byte>& buffer, std::size_t bytes) {
  if (bytes > buffer.size() || buffer.size() > huge_page + 4 * bytes) {
    ArenaVector<std::byte>(buffer.get_allocator()).swap(buffer);
    buffer.resize(bytes);
  }
  return buffer.data();
}

std::array<char, 32> shortest(Time time) {
  std::array<char, 32> text{};
  std::to_chars(text.data(), &text.back(), time);
  return text;
}

}  // namespace

Frame::Frame(const Rules& rules, Arena& arena, LongEvent& long_event)
    : Context(rules.traits, rules.lp_count, rules.seed, rules.warm_up),
      model_(rules.model),
      end_(rules.end),
      tie_break_(rules.tie_break),
      heap_(arena),
      preemption_(event_, arena.limit(), long_event),
      effects_(event_, preemption_, rules.writer),
      peers_(event_, heap_, rules.lps, rules.owners, rules.peer_facts),
      allocator_(event_, heap_, preemption_, peers_, rules.traits.malloc_is_state, rules.checker, unusual_),
      rules_(rules),
      arena_(arena),
      outbox_(arena),
      payload_copy_(arena),
      unsent_(arena) {
  heap_.set_padding(rules.traits.pads_large_blocks);
}

void Frame::activate(Mode mode, const Supervision& supervision) {
  this_thread.frame = this;
  event_.mode = mode;
  disposable_stamp_ = supervision.disposable_stamp;
  heap_.set_undoable(mode == Mode::speculative || mode == Mode::replay);
  preemption_.activate(supervision.watch);
  effects_.activate();
  peers_.set_arbiter(supervision.arbiter);
  this_thread.allocations = &allocator_;
  allocator_.sort_blocks_by(nullptr);
  compares_ = !event_.is_final() && ThreadState::current().needs_comparing();
  choose_handler();
}

void Frame::choose_handler() {
  handler_ = compares_ || preemption_.is_interruptible() ? handle_closely
             : is_twin_                                  ? traits_.tracking_handler
                                                         : traits_.handler;
}

void Frame::handle_closely(detail::Model& model, Context& context, std::uint32_t type, void* payload,
                           std::uint32_t size) {
  auto& self = static_cast<Frame&>(context);
  if (self.preemption_.is_interruptible()) self.preemption_.begin_interruptibly();
  (self.is_twin_ ? self.traits_.tracking_handler : self.traits_.handler)(model, context, type, payload, size);
  if (self.preemption_.is_interruptible()) self.preemption_.pay_simulated_debt();
  self.compare_thread_state();
}

void Frame::compare_thread_state() {
  if (!compares_) return;
  const ZoneScope sheltered(Zone::sheltered);
  if (const std::optional<Breach> change = ThreadState::current().compare()) Fence::current().stop(*change);
}

void Frame::cut_short() {
  discard_sends();
  request_ = Request::none;
  unusual_ = is_cut_short_ = true;
  if (compares_) ThreadState::current().restore();
}

void Frame::abandon() {
  cut_short();
  if (const Effects* effects = take_side_effects().effects) effects->undo();
}

void Frame::enter_twin(LpId id) {
  rubato_wrote_anywhere = false;
  is_twin_ = true;
  choose_handler();
  heap_.set_tracking(true);
  if (rubato_owner_tags) peers_.begin_checks(id);
}

void Frame::leave_twin() {
  is_twin_ = false;
  choose_handler();
  heap_.set_tracking(false);
  Peers::end_checks();
}

detail::LpCore& Frame::reach(std::int64_t id, bool writes) {
  Guard::current().check_stack();
  const EngineCall call(preemption_);
  if (static_cast<std::uint64_t>(id) >= lps_)
    detail::fail("asked for LP %" PRId64 " as a peer, which does not exist\n  The LPs are 0 to %" PRIu32 ".", id,
                 lps_ - 1);
  detail::LpCore& core = peers_.admit(static_cast<LpId>(id), writes).body.core;
  if (!core.state) detail::fail("asked for LP %" PRId64 " as a peer before it was created", id);
  return core;
}

LpId Frame::allocate_for(LpId id) {
  const EngineCall call(preemption_);
  return allocator_.allocate_for(id, peers_.admit(id, true));
}

void Frame::handle_spilled(const Event& event) {
  std::byte* payload = event.spill;
  // An event that may run again must find its payload as it was sent.
  if (traits_.writes_payloads && event_.mode != Mode::in_order && event.stamp != disposable_stamp_) {
    payload = static_cast<std::byte*>(std::memcpy(room_in(payload_copy_, event.size), payload, event.size));
  }
  peers_.lend(payload, event.size, true);
  handle(event.type, payload, event.size);
}

void* Frame::reserve_unusual(LpId to, Time time, std::uint32_t type, std::size_t size) {
  return reserve_keyed(to, key_for(time), type, size);
}

void Frame::send_prelude() {
  const EngineCall call(preemption_);
  if (next_send_ == outbox_end_) reserve_room_to_send();
  post(self_, tie_break_.ranked(0, 1, self_, 0), wake_up, 0, prelude);
}

void* Frame::reserve_keyed(LpId to, const EventKey& key, std::uint32_t type, std::size_t size) {
  Guard::current().check_stack();
  if (size > largest_payload) detail::fail("sent a payload of %zu bytes; the limit is 4 GiB", size);
  if (size > Event::inline_bytes) preemption_.grow(size);
  try {
    if (key.time >= end_) {
      core_->sent_past_end = true;
      return room_in(unsent_, std::max(size, cache_line));
    }
    if (next_send_ == outbox_end_) reserve_room_to_send();
    if (size <= Event::inline_bytes) return post(to, key, type, size).bytes.data();
    std::byte* spill = allocate_spill(arena_, size);
    post(to, key, type, size, reinterpret_cast<std::uintptr_t>(spill));
    return spill;
  } catch (const OutOfMemory&) {
    run_out_of_memory(size);
  }
}

void Frame::reserve_room_to_send() {
  Guard::current().check_stack();
  const std::size_t sends = outbox_.size();
  preemption_.grow(sends * sizeof(Event));
  try {
    // A burst is copied on its way to other workers. If that might not fit, it is better sent in order.
    const bool may_wait = event_.mode == Mode::speculative && !rules_.is_among_ranks;
    if (may_wait && sends > burst && !arena_.budget().has_room_for(room_per_send * sends)) throw OutOfMemory();
    outbox_.resize(std::max(2 * sends, usual_sends));
  } catch (const OutOfMemory&) {
    run_out_of_memory(sends * sizeof(Event));
  }
  next_send_ = outbox_.data() + sends;
  outbox_end_ = outbox_.data() + outbox_.size();
  unusual_ = true;
}

std::uint32_t Frame::depth_for(Time time, int priority) const {
  if (priority < -depth::highest_priority || priority > depth::highest_priority)
    detail::fail("used priority %d\n  Priorities go from -%d to %d.", priority, depth::highest_priority,
                 depth::highest_priority);
  if (time > now_) return depth::first_of(priority);
  if (std::isnan(time)) detail::fail("sent an event for time NaN, which is not a number");
  if (time < now_) {
    detail::fail("sent an event for time %s, which is in its past\n  A delay must not be negative.",
                 shortest(time).data());
  }
  const std::uint64_t depth = depth::after(event_.key.depth, priority);
  if (depth > UINT32_MAX) detail::fail("has made a chain of events with no delay too long\n  Time must move on.");
  return static_cast<std::uint32_t>(depth);
}

// A send for the end time or later has not been kept.
void Frame::prioritise_last_send(int priority) {
  const EngineCall call(preemption_);
  const bool is_kept = !sends().empty() && sends().back().key.count + 1 == lp_->body.sends;
  const std::uint32_t depth = depth_for(is_kept ? sends().back().key.time : never, priority);
  if (is_kept) next_send_[-1].key.depth = depth;
}

void Frame::reject_receiver(std::int64_t to) const {
  const char* hint = to == -1 || to == UINT32_MAX ? " That id often stands for none, as of a missing neighbour." : "";
  detail::fail("sent an event to LP %" PRId64 ", which does not exist\n  The LPs are 0 to %" PRIu32 ".%s", to, lps_ - 1,
               hint);
}

void Frame::discard_sends() {
  take_sends([&](const Event& event) { release_spill(arena_, event); });
}

SideEffects Frame::take_side_effects() {
  if (outbox_.size() > 64 * usual_sends) {
    ArenaVector<Event>(arena_).swap(outbox_);
    next_send_ = outbox_end_ = outbox_.data();
  }
  unusual_ = false;
  const std::optional<Breach> kept = allocator_.settle(*lp_);
  const auto [effects, is_unrepeatable, breach] = effects_.take();
  return {std::exchange(request_, Request::none), is_unrepeatable, peers_.has_accessed() && peers_.dismiss(),
          effects.empty() ? nullptr : &effects,
          std::exchange(is_cut_short_, false) ? std::nullopt
          : breach                            ? breach
                                              : kept};
}

void* Context::reserve(std::int64_t to, Time time, std::uint32_t type, std::size_t size) {
  void* payload = static_cast<Frame*>(this)->reserve(to, time, type, size);
  if (rubato_permits.checker) [[unlikely]]
    static_cast<Frame*>(this)->peers().lend(payload, size, false);
  return payload;
}
void* Context::reach(std::int64_t id, bool writes, const void* type) {
  const detail::LpCore& core = static_cast<Frame*>(this)->reach(id, writes);
  if (traits_.lp_types[core.kind] != type)
    detail::fail("asked for LP %" PRId64 " as a peer of a type that it is not", id);
  return core.state;
}
void Context::prioritise_last_send(int priority) { static_cast<Frame*>(this)->prioritise_last_send(priority); }
LpId Context::allocate_for(LpId id) { return static_cast<Frame*>(this)->allocate_for(id); }
void Context::stop() { static_cast<Frame*>(this)->stop(); }

constinit std::atomic<bool> detail::may_warm_up{false};
Time detail::warm_up_end() { return is_running_model() ? Frame::current().warm_up() : 0; }
detail::Phase detail::current_phase() {
  if (!this_thread.frame || current_zone() == Zone::engine) return Phase::outside_runs;
  const Frame& frame = Frame::current();
  return frame.warm_up() > 0 && frame.is_warm() ? Phase::warm : Phase::early;
}

}  // namespace rubato
