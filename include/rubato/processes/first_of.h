#pragma once

#include <rubato/processes/environment.h>

#include <tuple>

namespace rubato {

namespace detail {

template <class Given>
decltype(auto) as_wait(Given&& given) {
  if constexpr (std::is_base_of_v<Wait, std::remove_cvref_t<Given>>) {
    return std::forward<Given>(given);
  } else {
    static_assert(std::is_base_of_v<Wait, decltype(given.operator co_await())>,
                  "To race a process against something, start it first: within(5, start(repair())).");
    return given.operator co_await();
  }
}

template <class Given>
using WaitOf = std::remove_cvref_t<decltype(as_wait(std::declval<Given>()))>;

template <class Part>
ValueOf<decltype(std::declval<Part&>().take())> value_of(Part& part) {
  if constexpr (std::is_void_v<decltype(part.take())>) {
    return part.take(), std::monostate();
  } else {
    return part.take();
  }
}

template <class Self, class... Parts>
class Race : public Awaitable<Self> {
 public:
  explicit Race(Parts&&... parts) : parts_(std::move(parts)...) {}

  void bind(Fiber& fiber) {
    Wait::bind(fiber);
    std::apply([&](Parts&... part) { (part.bind(fiber), ...); }, parts_);
  }
  bool try_now() {
    return std::apply([](Parts&... part) { return ((part.try_now() && (part.mark_complete(), true)) || ...); }, parts_);
  }
  void enlist() {
    std::apply([](Parts&... part) { (part.enlist(), ...); }, parts_);
  }
  void withdraw() override {
    std::apply([](Parts&... part) { (part.withdraw(), ...); }, parts_);
  }
  void make_way() override {
    std::apply([](Parts&... part) { (part.make_way(), ...); }, parts_);
  }
  bool is_complete() const {
    return std::apply([](const Parts&... part) { return (part.is_complete() || ...); }, parts_);
  }

 protected:
  std::tuple<Parts...> parts_;
};

template <class... Parts>
class [[nodiscard]] FirstOf final : public Race<FirstOf<Parts...>, Parts...> {
 public:
  using Race<FirstOf, Parts...>::Race;
  using Result = std::variant<decltype(value_of(std::declval<Parts&>()))...>;

  template <std::size_t index = 0>
  Result take() {
    auto& part = std::get<index>(this->parts_);
    if constexpr (index + 1 < sizeof...(Parts)) {
      if (!part.is_complete()) return take<index + 1>();
    }
    return Result(std::in_place_index<index>, value_of(part));
  }
};

template <class Part>
class [[nodiscard]] Within final : public Race<Within<Part>, Part, Delay> {
 public:
  using Race<Within, Part, Delay>::Race;

  auto take() {
    Part& part = std::get<0>(this->parts_);
    if constexpr (std::is_void_v<decltype(part.take())>) {
      return part.is_complete() && (part.take(), true);
    } else {
      return part.is_complete() ? std::optional<decltype(part.take())>(part.take()) : std::nullopt;
    }
  }
};

}  // namespace detail

/// Waits for whichever comes first, and gives its result in a std::variant whose index() says which that was. The
/// others are withdrawn at that instant, so they take nothing. If several can complete at once, the first listed does.
template <class... Waits>
auto first_of(Waits&&... waits) {
  return detail::FirstOf<detail::WaitOf<Waits>...>(detail::as_wait(std::forward<Waits>(waits))...);
}

/// Waits for at most `time`. Gives the result in a std::optional; or, for a wait with no result, whether it came.
template <class Wait>
auto within(Time time, Wait&& wait) {
  return detail::Within<detail::WaitOf<Wait>>(detail::as_wait(std::forward<Wait>(wait)), Environment::delay(time));
}

}  // namespace rubato
