// A fiber is a started process, with the chain of sub-processes that it is in. An event wakes some of an LP's fibers,
// and before it ends they run, in the order in which they woke, until each waits again.
#pragma once

#include <rubato/context.h>
#include <rubato/processes/block_cache.h>
#include <rubato/processes/list.h>

#include <coroutine>
#include <exception>
#include <vector>

namespace rubato::detail {

class Fiber;

class Scheduler {
 public:
  Scheduler(const Scheduler&) = delete;
  Scheduler& operator=(const Scheduler&) = delete;

  /// That of the present event. Don't keep it across a co_await, as the next event may have another.
  Context& context() const {
    if (!context_) [[unlikely]]
      fail(
          "used an LP's processes, clock or params() outside that LP's own events\n  From another LP, send an event. "
          "In finish() and observe(), use results.time(), and a member that refers to the parameters.");
    return *context_;
  }
  Time now() const { return context().now(); }

  BlockCache& block_cache() { return block_cache_; }
  // Null in a handler.
  Fiber* running() const { return running_; }

 protected:
  explicit Scheduler(Context& context) : context_(&context) {}
  ~Scheduler() { end_all(); }

 private:
  friend class Fiber;
  template <class Lp>
  friend struct Calls;

  void enter(Context& context) { context_ = &context; }
  // Runs all that are ready.
  void leave();
  void end_all();

  Context* context_;
  Fiber* running_ = nullptr;
  Fiber* first_ready_ = nullptr;
  Fiber** end_of_ready_ = &first_ready_;
  List<Fiber> alive_;
  BlockCache block_cache_;
};

// What a fiber waits for. It lies in the coroutine's frame, and in the list of whatever will complete it.
class Wait : public Link {
 public:
  // For the source, once it has handed over the result.
  void complete();
  // Leaves the source, if it is still there.
  virtual void withdraw() { unlink(); }
  // Once all of its fiber's waits have done so: serves those that it has held up.
  virtual void make_way() {}

  void bind(Fiber& fiber) { fiber_ = &fiber; }
  bool is_complete() const { return is_complete_; }
  void mark_complete() { is_complete_ = true; }

 protected:
  Wait() = default;
  Wait(Wait&&) = default;
  Wait& operator=(Wait&&) = default;
  ~Wait() = default;

  Fiber& fiber() const { return *fiber_; }

 private:
  Fiber* fiber_ = nullptr;
  bool is_complete_ = false;
};

class Fiber : public Link {
 public:
  Fiber(const Fiber&) = delete;
  Fiber& operator=(const Fiber&) = delete;

  Scheduler& scheduler() const { return scheduler_; }
  bool is_done() const { return !root_; }

  // The running coroutine is about to suspend, for that one to go on; or to wait.
  void pass_to(std::coroutine_handle<> next) { next_ = next; }
  void suspend(std::coroutine_handle<> waiter, Wait& wait) { waiter_ = waiter, wait_ = &wait; }
  // Withdraws the rest of what it waited for at once, so that no second source can serve it.
  void wake(const Wait* completed = nullptr) {
    static_cast<void>(scheduler_.context());
    next_ = std::exchange(waiter_, {});
    become_ready();
    // One that has completed by itself has nothing left to withdraw.
    wait_ == completed ? void(wait_ = nullptr) : stop_waiting();
  }

  // An interrupt ends the present wait, or else the next. Until then its ticket can recall it.
  std::uint32_t interrupt(std::exception_ptr cause) {
    static_cast<void>(scheduler_.context());
    if (is_done()) return 0;
    interrupts_.push_back({std::move(cause), ++tickets_});
    if (wait_) take_interrupt(), wake();
    return tickets_;
  }
  void recall(std::uint32_t ticket) {
    std::erase_if(interrupts_, [&](const Pending& pending) { return pending.ticket == ticket; });
  }
  bool take_interrupt() {
    if (interrupts_.empty()) [[likely]]
      return false;
    thrown_ = std::move(interrupts_.front().cause);
    interrupts_.erase(interrupts_.begin());
    return true;
  }
  // An interrupt that has been taken; or, once it is done, what ended it.
  void rethrow_if_any() {
    if (thrown_) [[unlikely]]
      std::rethrow_exception(is_done() ? thrown_ : std::exchange(thrown_, nullptr));
  }

  static void* operator new(std::size_t bytes, Scheduler& scheduler) {
    return BlockCache::allocate(&scheduler.block_cache(), bytes);
  }
  static void operator delete(void* block, std::size_t bytes) { BlockCache::release(block, bytes); }

  void add_joiner(Wait& wait) { joiners_.append(wait); }
  void hold() { ++holders_; }
  void let_go() {
    if (--holders_ == 0) delete this;
  }

 protected:
  Fiber(Scheduler& scheduler, std::coroutine_handle<> root) : scheduler_(scheduler), root_(root), next_(root) {
    scheduler.alive_.append(*this);
    become_ready();
  }
  virtual ~Fiber() = default;

 private:
  friend class Scheduler;

  struct Pending {
    std::exception_ptr cause;
    std::uint32_t ticket;
  };

  // Takes it out of the root's frame, and gives the exception if there is one.
  virtual std::exception_ptr keep_result() = 0;

  // A loop, as a chain of direct transfers between coroutines would overflow the stack without optimisation.
  void run() {
    while (!waiter_ && !root_.done()) {
      if (!next_) fail("has a process that waits for something which is not Rubato's, and so can never wake");
      std::exchange(next_, {}).resume();
    }
    if (!root_.done()) return;
    thrown_ = keep_result();
    if (thrown_ && joiners_.empty()) std::rethrow_exception(thrown_);
    while (Wait* joiner = joiners_.first()) joiner->complete();
    end();
  }
  void become_ready() { *std::exchange(scheduler_.end_of_ready_, &next_ready_) = this; }
  void stop_waiting() {
    Wait& wait = *std::exchange(wait_, nullptr);
    wait.withdraw();
    wait.make_way();
  }
  void end() {
    unlink();
    if (wait_) stop_waiting();
    std::exchange(root_, {}).destroy();
    let_go();
  }

  Scheduler& scheduler_;
  std::coroutine_handle<> root_;
  std::coroutine_handle<> next_;
  std::coroutine_handle<> waiter_;
  Wait* wait_ = nullptr;
  Fiber* next_ready_ = nullptr;
  List<Wait> joiners_;
  std::vector<Pending> interrupts_;
  std::exception_ptr thrown_;
  std::uint32_t tickets_ = 0;
  std::uint32_t holders_ = 1;  // the scheduler is one, until it is done
};

// Keeps a fiber's record, though not its coroutines.
template <class Kind>
class FiberReference {
 public:
  FiberReference() = default;
  explicit FiberReference(Kind& fiber) : fiber_(&fiber) { fiber.hold(); }
  FiberReference(const FiberReference& other) : fiber_(other.fiber_) {
    if (fiber_) fiber_->hold();
  }
  FiberReference(FiberReference&& other) noexcept : fiber_(std::exchange(other.fiber_, nullptr)) {}
  FiberReference& operator=(FiberReference other) noexcept { return std::swap(fiber_, other.fiber_), *this; }
  ~FiberReference() {
    if (fiber_) fiber_->let_go();
  }

  Kind* get() const { return fiber_; }

 private:
  Kind* fiber_ = nullptr;
};

// Of something that belongs to one process at a time, and that may be given to another as it starts.
struct Belonging {
  FiberReference<Fiber> holder{};
};

// Makes a Wait the operand of co_await. `Self` has these:
//   bool try_now()   completes it without waiting, if that can be done
//   void enlist()    else puts it where it will be completed
//   take()           gives its result
template <class Self>
class Awaitable : public Wait {
 public:
  bool await_ready() const noexcept { return false; }
  template <class Promise>
  bool await_suspend(std::coroutine_handle<Promise> waiter) {
    Self& self = static_cast<Self&>(*this);
    Fiber& fiber = *waiter.promise().fiber;
    self.bind(fiber);
    if (fiber.take_interrupt() || self.try_now()) return false;
    self.enlist();
    fiber.suspend(waiter, self);
    return true;
  }
  auto await_resume() {
    fiber().rethrow_if_any();
    return static_cast<Self&>(*this).take();
  }

 protected:
  Awaitable() = default;
  Awaitable(Awaitable&&) noexcept = default;
  Awaitable& operator=(Awaitable&&) noexcept = default;
  ~Awaitable() = default;
};

inline void Wait::complete() {
  unlink();
  mark_complete();
  fiber_->wake(this);
}

inline void Scheduler::leave() {
  while (Fiber* fiber = first_ready_) {
    first_ready_ = std::exchange(fiber->next_ready_, nullptr);
    if (!first_ready_) end_of_ready_ = &first_ready_;
    (running_ = fiber)->run();
  }
  running_ = nullptr;
  context_ = nullptr;
}

// What one releases as it goes may wake others, which never run.
inline void Scheduler::end_all() {
  while (Fiber* fiber = alive_.first()) end_of_ready_ = &first_ready_, fiber->end();
}

}  // namespace rubato::detail
