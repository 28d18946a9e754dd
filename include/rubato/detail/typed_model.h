// Turns a model's C++ types into the calls that the engine makes.
#pragma once

#include <rubato/context.h>
#include <rubato/detail/near_misses.h>

#include <algorithm>
#include <array>
#include <memory>

namespace rubato {

/// Lists the events that an LP type handles: `using Events = rubato::Events<Arrival, Departure>;`.
template <class... Types>
struct Events {};

namespace detail {

template <class Lp>
concept Voter = requires(Lp& lp) {
  lp.done();
};
template <class Lp>
concept Observer = requires(Lp& lp, Results& results) {
  lp.observe(results);
};
template <class Lp>
concept Finisher = requires(Lp& lp, Results& results) {
  lp.finish(results);
};

template <class Params>
concept Summariser = requires(Params& params, Results& results) {
  params.summarise(results);
};
template <class Params>
concept MarkListener = requires(Params& params, const Results& observed) {
  params.at_mark(observed);
};

// How an LP type's code is called. The library of processes has its own for its LP types.
template <class Lp>
struct Calls {
  using Events = typename Lp::Events;

  static void after_creating(Lp& /*lp*/, Context& /*context*/) {}
  template <class Event>
  static void deliver(Lp& lp, const Event& event, Context& context) {
    static_assert(
        requires { lp.on(event, context); },
        "Each listed event needs a handler: void on(const Event&, rubato::Context&).");
    lp.on(event, context);
  }
  static void destroy(Lp& lp, Context& /*context*/) { std::destroy_at(&lp); }
};

class Scheduler;

template <class Params, class... Lps>
class TypedModel final : public Model {
  static_assert((requires { typename Lps::Events; } && ...),
                "Each LP type lists the events that it handles: using Events = rubato::Events<A, B>;");

 public:
  explicit TypedModel(Params& params) : params_(params) {
    warn_of_near_misses_in_params<Params>();
    (warn_of_near_misses_in_lp<Lps>(), ...);
  }

  Traits traits() const override {
    return {.handler = handle,
            .votes = (Voter<Lps> || ...),
            .observes = (Observer<Lps> || ...) || MarkListener<Params>,
            .has_series = (Observer<Lps> || ...),
            .has_processes = (std::is_base_of_v<Scheduler, Lps> || ...),
            .state_bytes = std::min({sizeof(Lps)...}),
            .state_owns_memory = (!std::is_trivially_destructible_v<Lps> && ...),
            .params = &params_,
            .params_bytes = sizeof(Params),
            .params_type = &type_tag<Params>,
            .lp_types = lp_types.data()};
  }

  void create(Context& context) override {
    if constexpr (sizeof...(Lps) > 1) {
      static_assert(
          requires { params_.type_of(LpId{}); },
          "With several LP types, the parameters say which is which: size_t type_of(rubato::LpId) const "
          "gives a position in the list of types.");
      const auto kind = static_cast<std::size_t>(params_.type_of(context.self()));
      if (kind >= sizeof...(Lps)) fail("has type_of() %zu, but the model has %zu LP types", kind, sizeof...(Lps));
      core(context).kind = static_cast<std::uint32_t>(kind);
    }
    with_lp(context, [&]<class Lp>(Lp*) {
      if constexpr (std::is_aggregate_v<Lp> || !std::is_constructible_v<Lp, Context&>) {
        core(context).state = new Lp();
      } else {
        core(context).state = new Lp(context);
      }
      Calls<Lp>::after_creating(*static_cast<Lp*>(core(context).state), context);
    });
  }

  static void handle(Model& /*model*/, Context& context, std::uint32_t type, void* payload, std::uint32_t size) {
    with_lp(context, [&]<class Lp>(Lp* lp) {
      if (!dispatch(*lp, context, type, payload, size, typename Calls<Lp>::Events{})) [[unlikely]] {
        fail_for_unlisted_event(type, type_name<Lp>());
      }
    });
  }

  // The state is const from here on, as what these allocate is not the LP's.
  Vote vote(Context& context) override {
    Vote vote = Vote::abstain;
    with_lp(context, [&]<class Lp>(const Lp* lp) {
      if constexpr (Voter<Lp>) vote = lp->done() ? Vote::done : Vote::go_on;
    });
    return vote;
  }

  void observe(Context& context, Results& results) override {
    with_lp(context, [&]<class Lp>(const Lp* lp) {
      if constexpr (Observer<Lp>) lp->observe(results);
    });
  }

  void at_mark(const Results& observed) override {
    if constexpr (MarkListener<Params>) params_.at_mark(observed);
  }

  void finish(Context& context, Results& results) override {
    with_lp(context, [&]<class Lp>(const Lp* lp) {
      if constexpr (Finisher<Lp>) lp->finish(results);
    });
  }

  void summarise(Results& results) override {
    if constexpr (Summariser<Params>) params_.summarise(results);
  }

  void destroy(Context& context) override {
    with_lp(context, [&]<class Lp>(Lp* lp) { Calls<Lp>::destroy(*lp, context); });
  }

 private:
  static constexpr std::array<const void*, sizeof...(Lps)> lp_types{&type_tag<Lps>...};

  template <class Act>
  static void with_lp(Context& context, Act act) {
    const LpCore& lp = core(context);
    std::uint32_t kind = 0;
    (void)(((sizeof...(Lps) == 1 || lp.kind == kind++) && (act(static_cast<Lps*>(lp.state)), true)) || ...);
  }

  template <class... Types>
  static constexpr bool distinct() {
    std::array<std::uint32_t, sizeof...(Types)> ids{type_id<Types>...};
    std::sort(ids.begin(), ids.end());
    return std::adjacent_find(ids.begin(), ids.end()) == ids.end();
  }

  template <class Lp, class... Types>
  static bool dispatch([[maybe_unused]] Lp& lp, [[maybe_unused]] Context& context, [[maybe_unused]] std::uint32_t type,
                       [[maybe_unused]] void* payload, [[maybe_unused]] std::uint32_t size, Events<Types...>) {
    static_assert(distinct<Types...>(), "An event type is listed twice, or two names have one hash: rename one.");
    return ((type == type_id<Types> && (deliver<Types>(lp, context, payload, size), true)) || ...);
  }

  template <class Event, class Lp>
  static void deliver(Lp& lp, Context& context, const void* payload, std::uint32_t size) {
    set_payload(context, payload, std::is_empty_v<Event> ? 0 : sizeof(Event), size);
    Calls<Lp>::deliver(lp, *static_cast<const Event*>(payload), context);
  }

  Params& params_;
};

}  // namespace detail
}  // namespace rubato
