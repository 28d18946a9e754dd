// execution/ runs one event of one LP: it is what the model sees as its Context, with its sends, timers, allocations
// and access to other LPs. It knows nothing of workers or protocols. Start here, at Frame::execute.
#pragma once

#include <rubato/context.h>

#include <cmath>
#include <cstring>
#include <memory>
#include <optional>
#include <span>

#include "execution/allocator.h"
#include "execution/halt.h"
#include "execution/peers.h"
#include "execution/timers.h"
#include "output/effect_log.h"
#include "state/lp_table.h"

namespace rubato {

// The type of the engine's own event, which wakes an LP to look at a timer.
inline constexpr std::uint32_t wake_up = 0xfffe7157;
// In place of that timer: the wake-up goes to the model's handler, with its own type.
inline constexpr std::uint32_t prelude = UINT32_MAX;

// What every frame of a run needs to know.
struct Rules {
  detail::Model& model;
  detail::Model::Traits traits;
  LpIndex lps;
  const Owners& owners;
  LpId lp_count;
  Time end;
  TieBreak tie_break;
  std::uint64_t seed;
  Time warm_up;
  PeerFacts& peer_facts;
  Writer& writer;
  bool has_marks;
  bool is_among_ranks;
  MemoryChecker checker = MemoryChecker::none;  // that is to see the LPs' blocks
  // Where votes hold, the run pauses when this LP is done. It changes only at sync points.
  std::optional<LpId> awaited{};
};

// What an event leaves besides its sends. Most leave nothing.
struct SideEffects {
  Request request = Request::none;
  bool unrepeatable = false;
  bool shares_pointers = false;  // an LP now holds a pointer into another's heap
  const Effects* effects = nullptr;
  std::optional<Breach> breach{};  // that has shown only now

  // For an event that may be undone.
  std::optional<Halt> halt(const EventKey& key, LpId lp) const {
    const Request asked = shares_pointers || breach ? Request::rendezvous : request;
    return asked == Request::none ? std::nullopt : std::optional(Halt{key, lp, {}, asked, breach});
  }
};

// Who looks after speculative events.
struct Supervision {
  Watch watch{};
  PeerArbiter* arbiter = nullptr;
  std::uint32_t disposable_stamp = 0;  // an event that has it is never run again, but sent anew
};

// Runs one piece of model code at a time, and collects what it does. To the model it is the Context.
// Nothing leaves the frame by itself: when the code has completed, the caller takes its sends and its side effects.
class Frame final : public Context {
 public:
  Frame(const Rules& rules, Arena& arena, LongEvent& long_event);

  // Makes this the calling thread's frame.
  void activate(Mode mode, const Supervision& supervision = {});
  static Frame& current() { return *this_thread.frame; }
  const RunningEvent& event() const { return event_; }
  LpId sender() const { return tie_break_.sender(event_.key); }
  Lp& lp() { return *lp_; }
  // For the sends from now on.
  void set_stamp(std::uint64_t stamp) { stamp_ = static_cast<std::uint32_t>(stamp); }

  LpHeap& heap() { return heap_; }
  EventAllocator& allocator() { return allocator_; }
  EffectLog& effects() { return effects_; }
  Peers& peers() { return peers_; }
  std::uint64_t seed() const { return rules_.seed; }

  // What an interface keeps beside the running code, such as events that are still being filled in.
  struct Attachment {
    virtual ~Attachment() = default;
  };
  std::unique_ptr<Attachment>& attachment() { return attachment_; }
  // Before that takes more memory. It may end the event.
  void note_growth(std::size_t bytes) {
    const EngineCall call(preemption_);
    preemption_.grow(bytes);
  }

  // Between these two, the LP's events run as twins.
  void enter_twin(LpId id);
  void leave_twin();
  bool is_twin() const { return is_twin_; }
  // For an event that is about to be suspended. It does not return if that has changed its thread's state.
  void compare_thread_state();

  // `event` may move once the model's code has started, but its spilled payload may not.
  // False for a silent wake-up, which the model does not see, and which does not count as an event.
  bool execute(Lp& lp, const Event& event) {
    aim(lp, event.receiver, event.key);
    if (event.type == wake_up) return wake_timer(static_cast<std::uint32_t>(event.word));
    if (event.spilled()) [[unlikely]]
      return handle_spilled(event), true;
    std::memcpy(payload_.data(), event.bytes.data(), Event::inline_bytes);
    handle(event.type, payload_.data(), event.size);
    return true;
  }

  // Calls act(model, context) for an LP, outside any event.
  template <class Act>
  void visit(Lp& lp, LpId id, Time time, Zone zone, Act act) {
    aim(lp, id, EventKey::start_of(time));
    enter_zone(zone);
    act(model_, static_cast<Context&>(*this));
    enter_zone(Zone::engine);
  }

  std::span<const Event> sends() const { return {outbox_.data(), next_send_}; }
  // Passes each send, with its payload, to deliver(const Event&).
  template <class Deliver>
  void take_sends(Deliver deliver) {
    for (const Event& event : sends()) deliver(event);
    next_send_ = outbox_.data();
  }
  void discard_sends();
  // The code did not complete: of all that it did, only its output may count.
  void cut_short();
  // The same, and not even that.
  void abandon();

  bool has_side_effects() const { return unusual_ || effects_.has_effects() || peers_.has_accessed(); }
  SideEffects take_side_effects();

  // What the model calls. Each may end the event with a fault.
  void* reserve(std::int64_t to, Time time, std::uint32_t type, std::size_t size) {
    const EngineCall call(preemption_);
    if (static_cast<std::uint64_t>(to) >= lps_) [[unlikely]]
      reject_receiver(to);
    if (size > Event::inline_bytes || time >= end_ || next_send_ == outbox_end_) [[unlikely]]
      return reserve_unusual(static_cast<LpId>(to), time, type, size);
    // It may well run next, too soon for the calendar to announce it.
    if (!(time > now_)) rules_.lps.prefetch(static_cast<LpId>(to));
    return post(static_cast<LpId>(to), key_for(time), type, size).bytes.data();
  }
  // For an interface that ranks ties. The event must come after the running one, and its receiver must exist.
  void* reserve_ranked(LpId to, Time time, TieBreak::Rank rank, std::size_t size) {
    const EngineCall call(preemption_);
    const EventKey key = tie_break_.ranked(time, rank, self_, lp_->body.sends++);
    if (size > Event::inline_bytes || time >= end_ || next_send_ == outbox_end_) return reserve_keyed(to, key, 0, size);
    return post(to, key, 0, size).bytes.data();
  }
  // From a constructor. Preludes run in LP order, before all ranks above 1, and don't count as events.
  void send_prelude();
  void prioritise_last_send(int priority);
  Timer start_timer(Time time, std::uint32_t type, const void* payload, std::size_t size, int priority = 0);
  bool move_timer(Timer timer, Time time);
  bool cancel_timer(Timer timer);
  bool is_pending(Timer timer) const;
  // For an LP that never has two at once.
  Timer first_timer() const;
  detail::LpCore& reach(std::int64_t id, bool writes);
  LpId allocate_for(LpId id);
  void stop() { make(Request::stop); }
  void become_done() {
    core_->done = true;
    if (rules_.awaited == self_) make(Request::pause);
  }

 private:
  void make(Request request) {
    unusual_ = true;
    request_ = std::max(request_, request);
  }

  void aim(Lp& lp, LpId id, const EventKey& key) {
    lp_ = &lp;
    core_ = &lp.body.core;
    self_ = id;
    now_ = key.time;
    event_.lp = id;
    event_.key = key;
    preemption_.begin_event();
    heap_.visit(lp.body.heap, lp.extents, id);
  }

  void handle(std::uint32_t type, void* payload, std::uint32_t size) {
    enter_zone(Zone::model);
    handler_(model_, *this, type, payload, size);
    enter_zone(Zone::engine);
  }

  EventKey key_for(Time time) {
    std::uint32_t depth = depth::usual;
    if (!(time > now_)) {
      depth = depth_for_now(time);
      time = now_;  // it may be -0
    }
    return {time, depth, tie_break_.tie(self_, time), lp_->body.sends++};
  }

  Event& post(LpId to, EventKey key, std::uint32_t type, std::size_t size, std::uint64_t word = 0) {
    Event& event = *next_send_++;
    event.assign(key, to, stamp_, type, static_cast<std::uint32_t>(size), word);
    return event;
  }

  // For a send whose `time` is not after now.
  std::uint32_t depth_for_now(Time time) const {
    if (time != now_ || !depth::has_usual_successor(event_.key.depth)) [[unlikely]]
      return depth_for(time, 0);
    return depth::usual_successor(event_.key.depth);
  }
  std::uint32_t depth_for(Time time, int priority) const;

  void choose_handler();
  static void handle_closely(detail::Model& model, Context& context, std::uint32_t type, void* payload,
                             std::uint32_t size);
  void handle_spilled(const Event& event);
  void* reserve_unusual(LpId to, Time time, std::uint32_t type, std::size_t size);
  void* reserve_keyed(LpId to, const EventKey& key, std::uint32_t type, std::size_t size);
  [[noreturn]] void reject_receiver(std::int64_t to) const;
  void reserve_room_to_send();
  TimerSlot& timer_slot(std::uint32_t index);
  std::uint32_t take_free_slot(TimerTable& table, Time time);
  void set_timer(std::uint32_t index, TimerSlot& slot, Time time);
  void send_wake_up(std::uint32_t index, TimerSlot& slot);
  bool wake_timer(std::uint32_t index);

  Lp* lp_ = nullptr;
  Event* next_send_ = nullptr;
  Event* outbox_end_ = nullptr;
  detail::Model& model_;
  detail::Model::Handler handler_ = traits_.handler;
  Time end_;
  TieBreak tie_break_;
  std::uint32_t stamp_ = 1;
  std::uint32_t disposable_stamp_ = 0;
  bool unusual_ = false;
  bool is_cut_short_ = false;
  bool is_twin_ = false;
  bool compares_ = false;  // the thread's state, after each event
  Request request_ = Request::none;
  RunningEvent event_;
  LpHeap heap_;
  Preemption preemption_;
  EffectLog effects_;
  Peers peers_;
  EventAllocator allocator_;
  alignas(cache_line) std::array<std::byte, 1024> payload_{};  // the model's own copy, with room for overruns
  const Rules& rules_;
  Arena& arena_;
  ArenaVector<Event> outbox_;
  ArenaVector<std::byte> payload_copy_;
  ArenaVector<std::byte> unsent_;  // where the model writes a payload that will never be delivered
  std::unique_ptr<Attachment> attachment_;
};

}  // namespace rubato
