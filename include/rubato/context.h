#pragma once

#include <rubato/detail/model.h>
#include <rubato/detail/tail_tag.h>

#include <cstring>
#include <ranges>
#include <span>
#include <type_traits>

namespace rubato {

/// Names a pending timer. Keep it as a member of the LP that started it. A new one is not pending.
struct Timer {
  std::uint32_t slot = 0;
  std::uint64_t serial = 0;
};

/// What a constructor or a handler can see and do. It is valid during that call only: don't keep it.
class Context {
 public:
  Context(const Context&) = delete;
  Context& operator=(const Context&) = delete;

  Time now() const { return now_; }
  LpId self() const { return self_; }
  LpId lps() const { return lps_; }
  Random& random() { return core_->random; }
  /// Another of this LP's streams, which is independent of that one and of those with other names.
  Random& random(Random::Stream& stream) const { return stream.of(seed_, self_); }

  /// The time given with --warm-up, or 0; and whether that has passed.
  Time warm_up() const { return warm_up_; }
  bool is_warm() const { return now_ >= warm_up_; }

  /// The object that was given to rubato::main or rubato::run.
  template <class Params>
  const Params& params() const {
    if (traits_.params_type != &detail::type_tag<Params>) [[unlikely]] {
      detail::fail("asked for parameters of a type that the run was not given");
    }
    return *static_cast<const Params*>(traits_.params);
  }

  /// Sends a copy of `event` to LP `to`, for `delay` from now. The delay may be 0.
  template <class Event>
  void send(std::int64_t to, Time delay, const Event& event) {
    send_at(to, now_ + delay, event);
  }

  template <class Event>
  void send_at(std::int64_t to, Time time, const Event& event) {
    std::memcpy(reserve(to, time, detail::id_to_send<Event>(), size_of<Event>()), &event, size_of<Event>());
  }

  /// Also sends a copy of `items`: a vector, string, array or span of any length. The handler reads it with tail().
  template <class Event, std::ranges::contiguous_range Items>
  void send(std::int64_t to, Time delay, const Event& event, const Items& items) {
    using Item = std::ranges::range_value_t<Items>;
    const std::size_t start = tail_start<Item>(size_of<Event>());
    const std::size_t bytes = std::ranges::size(items) * sizeof(Item);
    if (bytes == 0) return send(to, delay, event);
    constexpr detail::TailTag tag = detail::sent_tail_tag<Items, Item>;
    auto* payload =
        static_cast<char*>(reserve(to, now_ + delay, detail::id_to_send<Event>(), start + bytes + sizeof tag));
    std::memcpy(payload, &event, size_of<Event>());
    std::memcpy(payload + start, std::ranges::data(items), bytes);
    std::memcpy(payload + start + bytes, &tag, sizeof tag);
  }

  /// The items that came with the current event. It is a fault if they were sent as another type.
  template <class Item>
  std::span<const Item> tail() const {
    if (payload_size_ <= head_size_) return {};
    constexpr detail::TailTag wanted = detail::tail_tag<Item>;
    detail::TailTag sent = 0;
    const std::size_t start = tail_start<Item>(head_size_);
    const std::size_t end = payload_size_ - sizeof sent;
    std::memcpy(&sent, payload_ + end, sizeof sent);
    // NOLINTNEXTLINE(misc-redundant-expression): it is so only where bytes are wanted
    if (sent != wanted && sent != detail::bytes_tag && wanted != detail::bytes_tag) [[unlikely]] {
      constexpr std::string_view name = detail::type_name<Item>();
      detail::fail("read a tail as items of type %.*s, but it was sent with items of another type",
                   static_cast<int>(name.size()), name.data());
    }
    if (start >= end) return {};
    return {reinterpret_cast<const Item*>(payload_ + start), (end - start) / sizeof(Item)};
  }

  /// Sends `event` to this LP after `delay`, unless the timer is moved or cancelled first.
  template <class Event>
  Timer start_timer(Time delay, const Event& event) {
    return start_timer_at(now_ + delay, detail::id_to_send<Event>(), &event, size_of<Event>(), 0);
  }
  /// Sets the timer for `delay` from now. These two return false, and do nothing, if it is not pending.
  bool move_timer(Timer timer, Time delay);
  bool cancel_timer(Timer timer);
  bool pending(Timer timer) const;

  /// Sends as a Context does, but with a priority.
  class Prioritised {
   public:
    template <class Event, class... Items>
    void send(std::int64_t to, Time delay, const Event& event, const Items&... items) const {
      context_.send(to, delay, event, items...);
      context_.prioritise_last_send(priority_);
    }
    template <class Event>
    void send_at(std::int64_t to, Time time, const Event& event) const {
      context_.send_at(to, time, event);
      context_.prioritise_last_send(priority_);
    }
    /// The timer keeps its priority when it is moved.
    template <class Event>
    Timer start_timer(Time delay, const Event& event) const {  // NOLINT(modernize-use-nodiscard): it needn't be kept
      return context_.start_timer_at(context_.now_ + delay, detail::id_to_send<Event>(), &event, size_of<Event>(),
                                     priority_);
    }

   private:
    friend class Context;
    Prioritised(Context& context, int priority) : context_(context), priority_(priority) {}

    Context& context_;
    int priority_;
  };
  /// Of simultaneous events, those of higher priority run first. Priorities go from -100 to 100, and the usual is 0.
  [[nodiscard]] Prioritised with_priority(int priority) { return {*this, priority}; }

  /// Another LP's state as of this event, to read or change until the handler returns. Ask for `const Lp` to only read,
  /// which is cheaper. It is a fault if there is no such LP, or if it is of another type.
  template <class Lp>
  Lp& peer(std::int64_t id) {
    return *static_cast<Lp*>(reach(id, !std::is_const_v<Lp>, &detail::type_tag<std::remove_const_t<Lp>>));
  }

  /// Calls change(peer), and gives the peer whatever that allocates. Use it to make a peer's containers grow.
  template <class Lp, class Change>
  decltype(auto) with_peer(std::int64_t id, Change change) {
    Lp& other = peer<Lp>(id);
    const struct Loan {
      Context& context;
      LpId before;
      ~Loan() { context.allocate_for(before); }
    } loan{*this, allocate_for(static_cast<LpId>(id))};
    return change(other);
  }

  /// Ends the run after this event.
  void stop();

 protected:
  Context(const detail::Model::Traits& traits, LpId lps, std::uint64_t seed, Time warm_up)
      : lps_(lps), traits_(traits), seed_(seed), warm_up_(warm_up) {}
  ~Context() = default;

  Time now_ = 0;
  LpId self_ = 0;
  LpId lps_;
  detail::LpCore* core_ = nullptr;
  detail::Model::Traits traits_;

 private:
  friend class detail::Model;

  template <class T>
  static constexpr std::size_t size_of() {
    static_assert(std::is_trivially_copyable_v<T>,
                  "An event is copied byte by byte between LPs, so it can't own memory or have virtual functions. "
                  "Send a string or a vector as the event's tail: ctx.send(to, delay, event, items).");
    static_assert(alignof(T) <= 64, "An event can't be aligned to more than 64 bytes.");
    return std::is_empty_v<T> ? 0 : sizeof(T);
  }

  template <class Item>
  static constexpr std::size_t tail_start(std::size_t head_size) {
    static_assert(size_of<Item>() > 0, "The items of a tail can't be empty.");
    return (head_size + alignof(Item) - 1) / alignof(Item) * alignof(Item);
  }

  void* reserve(std::int64_t to, Time time, std::uint32_t type, std::size_t size);
  void prioritise_last_send(int priority);
  Timer start_timer_at(Time time, std::uint32_t type, const void* payload, std::size_t size, int priority);
  void* reach(std::int64_t id, bool writes, const void* type);
  LpId allocate_for(LpId id);

  const char* payload_ = nullptr;
  std::uint32_t head_size_ = 0;
  std::uint32_t payload_size_ = 0;
  std::uint64_t seed_;
  Time warm_up_;
};

inline detail::LpCore& detail::Model::core(Context& context) { return *context.core_; }

inline void detail::Model::set_payload(Context& context, const void* payload, std::uint32_t head_size,
                                       std::uint32_t size) {
  context.payload_ = static_cast<const char*>(payload);
  context.head_size_ = head_size;
  context.payload_size_ = size;
}

}  // namespace rubato
