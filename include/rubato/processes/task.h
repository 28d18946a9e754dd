#pragma once

#include <rubato/processes/scheduler.h>

#include <optional>
#include <variant>

namespace rubato {

/// What Handle::interrupt() throws in the process, unless it is given something else.
struct Interrupt : std::exception {
  const char* what() const noexcept override {
    return "a process was interrupted, and did not catch rubato::Interrupt";
  }
};

template <class Result>
class Task;
class Environment;

namespace detail {

template <class Result>
using ValueOf = std::conditional_t<std::is_void_v<Result>, std::monostate, Result>;

template <class Result>
struct Returning {
  template <std::convertible_to<Result> Value = Result>
  void return_value(Value&& given) {
    value.emplace(std::forward<Value>(given));
  }
  std::optional<Result> value;
};
template <>
struct Returning<void> {
  void return_void() { value.emplace(); }
  std::optional<std::monostate> value;
};

template <class Result>
struct Promise : Returning<Result> {
  std::suspend_always final_suspend() const noexcept { return fiber->pass_to(caller), std::suspend_always(); }
  void unhandled_exception() { error = std::current_exception(); }

  Fiber* fiber = nullptr;
  std::coroutine_handle<> caller;
  std::exception_ptr error;
  bool refers_to_stack = false;
};

// Of the few calls above this one. There is more stack than that above any model code.
[[gnu::noinline]] inline bool is_in_callers_frames(const volatile void* address) {
  constexpr std::uintptr_t reach = 4096;
  return reinterpret_cast<std::uintptr_t>(address) - reinterpret_cast<std::uintptr_t>(__builtin_frame_address(0)) <
         reach;
}

template <class Argument>
BlockCache* cache_of([[maybe_unused]] Argument& argument) {
  if constexpr (std::is_convertible_v<Argument*, Scheduler*>) {
    return &static_cast<Scheduler&>(argument).block_cache();
  } else {
    return nullptr;
  }
}

template <class Parameter>
inline constexpr bool is_belonging = !std::is_reference_v<Parameter> && requires(Parameter given) {
  { given.belonging() } -> std::same_as<Belonging&>;
};

template <class Result, class... Parameters>
struct PromiseOf : Promise<Result> {
  static_assert(!(std::is_same_v<std::remove_cvref_t<std::remove_pointer_t<Parameters>>, Context> || ...),
                "A process outlasts the Context of the event that starts it. Use its Environment's now(), random(), "
                "send() and the like.");

  PromiseOf() = default;
  template <class... Arguments>
  requires(sizeof...(Arguments) == sizeof...(Parameters)) explicit PromiseOf(Arguments&&... arguments) {
    this->refers_to_stack =
        ((std::is_reference_v<Parameters> && is_in_callers_frames(std::addressof(arguments))) || ...);
    [[maybe_unused]] std::size_t next = 0;
    const auto note = [&]<class Parameter>(std::type_identity<Parameter> /*type*/, [[maybe_unused]] auto& argument) {
      if constexpr (is_belonging<Parameter>) given[next++] = &argument.belonging();
    };
    (note(std::type_identity<Parameters>(), arguments), ...);
  }

  // What it has been given by value is its own from its first step.
  auto initial_suspend() noexcept {
    struct Start : std::suspend_always {
      void await_resume() const noexcept {
        for (Belonging* one : promise->given) one->holder = FiberReference(*promise->fiber);
      }
      PromiseOf* promise;
    };
    return Start{{}, this};
  }
  std::array<Belonging*, (std::size_t{0} + ... + is_belonging<Parameters>)> given{};

  // The LP is nearly always among the parameters, if only as `this`.
  static void* operator new(std::size_t bytes,
                            std::remove_reference_t<Parameters>&... arguments) requires(sizeof...(Parameters) > 0) {
    BlockCache* cache = nullptr;
    static_cast<void>(((cache = cache_of(arguments)) || ...));
    return BlockCache::allocate(cache, bytes);
  }
  static void* operator new(std::size_t bytes) { return BlockCache::allocate(nullptr, bytes); }
  static void operator delete(void* block, std::size_t bytes) { BlockCache::release(block, bytes); }

  Task<Result> get_return_object() { return {std::coroutine_handle<PromiseOf>::from_promise(*this), *this}; }
};

template <class Result>
class FiberOf final : public Fiber {
 public:
  FiberOf(Scheduler& scheduler, std::coroutine_handle<> root, Promise<Result>& promise)
      : Fiber(scheduler, root), promise_(&promise) {
    promise.fiber = this;
  }

  // Every joiner gets a copy, if there can be one.
  Result result() {
    rethrow_if_any();
    if constexpr (std::is_copy_constructible_v<Result>) {
      return *value_;
    } else if constexpr (!std::is_void_v<Result>) {
      return std::move(*value_);
    }
  }

 private:
  std::exception_ptr keep_result() override {
    Promise<Result>& promise = *std::exchange(promise_, nullptr);
    if (promise.value) value_.emplace(std::move(*promise.value));
    return promise.error;
  }

  Promise<Result>* promise_;
  std::optional<ValueOf<Result>> value_;
};

}  // namespace detail

/// The return type of a coroutine that is a process. Calling that runs nothing yet. Give it to Environment::start() to
/// run it beside the others; or co_await it, to run it as a part of this process and get its result or its exception.
template <class Result = void>
class [[nodiscard("a process runs only if it is given to start() or awaited")]] Task {
 public:
  Task(Task && other) noexcept : frame_(std::exchange(other.frame_, {})), promise_(other.promise_) {}
  Task& operator=(Task&& other) noexcept {
    return std::swap(frame_, other.frame_), std::swap(promise_, other.promise_), *this;
  }
  ~Task() {
    if (frame_) frame_.destroy();
  }

  auto operator co_await() { return check_is_fresh(), Call{frame_, promise_}; }

 private:
  template <class, class...>
  friend struct detail::PromiseOf;
  friend class Environment;

  struct Call {
    bool await_ready() const noexcept { return false; }
    template <class Promise>
    void await_suspend(std::coroutine_handle<Promise> caller) const {
      promise->caller = caller;
      (promise->fiber = caller.promise().fiber)->pass_to(frame);
    }
    Result await_resume() const {
      if (promise->error) std::rethrow_exception(promise->error);
      if constexpr (!std::is_void_v<Result>) return std::move(*promise->value);
    }

    std::coroutine_handle<> frame;
    detail::Promise<Result>* promise;
  };

  Task(std::coroutine_handle<> frame, detail::Promise<Result> & promise) : frame_(frame), promise_(&promise) {}
  void check_is_fresh() const {
    if (!frame_ || promise_->fiber)
      detail::fail(
          "started or awaited one call of a process twice\n  Call its function again, or await the handle that start() "
          "gave.");
  }

  std::coroutine_handle<> frame_;
  detail::Promise<Result>* promise_;
};

using Process = Task<>;

/// Names a process that has been started. That runs on whether or not a handle is kept. co_await one to wait for its
/// end, and get its result or its exception. An exception that ends a process while none waits for it ends the run.
template <class Result = void>
class Handle {
 public:
  class [[nodiscard]] Join final : public detail::Awaitable<Join> {
   public:
    explicit Join(const Handle& handle) : joined_(handle.fiber_) {
      if (!joined_.get()) detail::fail("waited for a handle that names no process");
    }
    bool try_now() const { return joined_.get()->is_done(); }
    void enlist() { joined_.get()->add_joiner(*this); }
    Result take() const { return joined_.get()->result(); }

   private:
    detail::FiberReference<detail::FiberOf<Result>> joined_;
  };

  Handle() = default;

  /// True of a handle that names none.
  bool is_done() const { return !fiber_.get() || fiber_.get()->is_done(); }
  /// Ends the process's wait by throwing `cause` there. If it is not waiting, that ends its next wait. If it is done,
  /// nothing happens.
  template <class Cause = Interrupt>
  void interrupt(Cause cause = {}) const {
    if (!is_done()) fiber_.get()->interrupt(std::make_exception_ptr(std::move(cause)));
  }

  Join operator co_await() const { return Join(*this); }

 private:
  friend class Environment;
  explicit Handle(detail::FiberOf<Result>& fiber) : fiber_(fiber) {}

  detail::FiberReference<detail::FiberOf<Result>> fiber_;
};

}  // namespace rubato

template <class Result, class... Parameters>
struct std::coroutine_traits<rubato::Task<Result>, Parameters...> {  // NOLINT(cert-dcl58-cpp): it is meant for this
  using promise_type = rubato::detail::PromiseOf<Result, Parameters...>;
};
