#pragma once

#include <rubato/detail/typed_model.h>
#include <rubato/processes/store.h>
#include <rubato/processes/task.h>

#include <memory>

namespace rubato {

namespace detail {

struct Alarm {
  Wait* wait;
};

class [[nodiscard]] Delay final : public Awaitable<Delay> {
 public:
  Delay(Time length, int priority) : length_(length), priority_(priority) {}

  static bool try_now() { return false; }
  void enlist() { timer_ = fiber().scheduler().context().with_priority(priority_).start_timer(length_, Alarm{this}); }
  void withdraw() override {
    if (!is_complete()) fiber().scheduler().context().cancel_timer(timer_);
  }
  static void take() {}

 private:
  Time length_;
  int priority_;
  Timer timer_;
};

}  // namespace detail

/// The base of an LP type that has processes. It may have event handlers too.
class Environment : public detail::Scheduler {
 public:
  /// Events that go to handlers, and those that processes wait for with receive().
  using Events = rubato::Events<>;
  using Awaits = rubato::Events<>;

  explicit Environment(Context& context) : Scheduler(context) {}

  /// The process begins in this same event, once those before it wait.
  template <class Result>
  Handle<Result> start(Task<Result> task) {
    static_cast<void>(context());
    task.check_is_fresh();
    if (task.promise_->refers_to_stack)
      detail::fail(
          "started a process with a reference to something that is about to go, such as the event, a local variable or "
          "a lambda's captures\n  Have the process take it by value.");
    return Handle<Result>(*new (*this) detail::FiberOf<Result>(*this, std::exchange(task.frame_, {}), *task.promise_));
  }

  /// Await these. A delay of 0 lets other events of this time run first. The priority is that of an event.
  static detail::Delay delay(Time length, int priority = 0) { return {length, priority}; }
  /// The oldest event of this type that has come and has not been received; or the oldest that `filter` accepts.
  template <class Event, class... Filter>
  auto receive(Filter&&... filter) {
    return inbox<Event>().get(std::forward<Filter>(filter)...);
  }

  /// As in Context.
  LpId self() const { return context().self(); }
  LpId lps() const { return context().lps(); }
  Random& random() const { return context().random(); }
  Random& random(Random::Stream& stream) const { return context().random(stream); }
  bool is_warm() const { return context().is_warm(); }
  template <class Params>
  const Params& params() const {
    return context().params<Params>();
  }
  template <class Event, class... Items>
  void send(std::int64_t to, Time delay, const Event& event, const Items&... items) const {
    context().send(to, delay, event, items...);
  }

 private:
  template <class Lp>
  friend struct detail::Calls;

  struct Inbox {
    const void* type;
    std::unique_ptr<void, void (*)(void*)> store;
  };

  template <class Event>
  void open_inbox() {
    inboxes_.push_back({&detail::type_tag<Event>, {new Store<Event, detail::Untracked>(*this), [](void* store) {
                                                     delete static_cast<Store<Event, detail::Untracked>*>(store);
                                                   }}});
  }
  template <class Event>
  Store<Event, detail::Untracked>& inbox() {
    for (const Inbox& one : inboxes_) {
      if (one.type == &detail::type_tag<Event>) return *static_cast<Store<Event, detail::Untracked>*>(one.store.get());
    }
    constexpr std::string_view name = detail::type_name<Event>();
    detail::fail(
        "waited to receive %.*s, which its type does not list\n  Add it to the LP's `using Awaits = "
        "rubato::Events<...>;`.",
        static_cast<int>(name.size()), name.data());
  }

  std::vector<Inbox> inboxes_;
};

template <class Lp>
requires std::is_base_of_v<Environment, Lp>
struct detail::Calls<Lp> {
  static_assert(std::is_convertible_v<Lp*, Environment*>, "An LP type must derive publicly from rubato::Environment.");

  template <class... Handled, class... Awaited>
  static rubato::Events<Alarm, Handled..., Awaited...> all_of(rubato::Events<Handled...>, rubato::Events<Awaited...>);
  using Events = decltype(all_of(typename Lp::Events(), typename Lp::Awaits()));

  static void after_creating(Environment& lp, Context& /*context*/) {
    [&]<class... Awaited>(rubato::Events<Awaited...>) { (lp.open_inbox<Awaited>(), ...); }(typename Lp::Awaits());
    lp.leave();
  }

  template <class Event>
  static void deliver(Lp& lp, const Event& event, Context& context) {
    Environment& environment = lp;
    environment.enter(context);
    if constexpr (std::is_same_v<Event, Alarm>) {
      event.wait->complete();
    } else if constexpr (is_among<Event>(typename Lp::Awaits())) {
      if (!context.tail<char>().empty())
        fail(
            "was sent an awaited event with a tail, which receive() can't give\n  Handle it in on(), and put it into a "
            "Store.");
      environment.inbox<Event>().try_put(event);
    } else {
      static_assert(
          requires { lp.on(event, context); },
          "Each of the Events needs a handler: void on(const Event&, rubato::Context&). List those that processes "
          "receive as Awaits.");
      // On the stack, a process's reference to it is found out.
      const std::conditional_t<sizeof(Event) <= 1024, Event, const Event&> copy = event;
      lp.on(copy, context);
    }
    environment.leave();
  }

  // Processes go first, as they refer to the LP's members.
  static void destroy(Lp& lp, Context& context) {
    Environment& environment = lp;
    environment.enter(context);
    environment.end_all();
    std::destroy_at(&lp);
  }

 private:
  template <class Event, class... Types>
  static constexpr bool is_among(rubato::Events<Types...> /*list*/) {
    return (std::is_same_v<Event, Types> || ...);
  }
};

}  // namespace rubato
