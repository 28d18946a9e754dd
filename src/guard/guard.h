// guard/ runs model code so that whatever goes wrong in it comes back as a value, and so that it can be preempted.
// Start here, at Guard::attempt. fence.h keeps it from changing what LPs share, and preemption.h has the time-sharing
// paper's means of getting control back.
#pragma once

#include <rubato/types.h>

#include <array>
#include <csetjmp>
#include <cstddef>
#include <vector>

#include "base/zone.h"
#include "machine/fp_mode.h"

namespace rubato {

// Plain data, so that a signal handler can fill it in.
struct Fault {
  enum class Kind { signal, exception, caught_by_engine, exit, out_of_memory, beyond_memory };

  Kind kind = Kind::caught_by_engine;
  int exit_code = 1;
  std::array<char, 512> cause{};  // continues "LP 3 at time 5 ..."
};

// One that is `fenced` was about to change something shared; see Fence::breach().
enum class Ending { completed, faulted, abandoned, fenced, not_started };

// Each thread that runs model code makes one.
class Guard {
 public:
  Guard();
  ~Guard();
  Guard(const Guard&) = delete;
  Guard& operator=(const Guard&) = delete;

  static Guard& current() { return *this_thread.guard; }

  // Calls `body`, which may enter the model's zone any number of times. A fault or abandon() there jumps back here,
  // so `body` must hold nothing with a destructor across model code. Attempts nest.
  template <class Body>
  Ending attempt(Body body) {
    return attempt([](void* callable) { (*static_cast<Body*>(callable))(); }, &body);
  }

  // Of the last attempt that faulted.
  const Fault& fault() const { return fault_; }

  [[noreturn]] void fail(Fault::Kind kind, int exit_code, const char* format, ...)
      __attribute__((format(printf, 4, 5)));
  [[noreturn]] void abandon(Ending ending = Ending::abandoned);
  // From the engine's zone, before the model's code has been entered.
  [[noreturn]] void give_up() { abandon(Ending::not_started); }
  // A signal handler starts with the default rounding, and so would all that runs in it or jumps out of it.
  void restore_fp_mode() const { attempt_->fp_mode.adopt(); }
  const FpMode& fp_mode() const { return attempt_->fp_mode; }

  // Something that the model has taken and a jump must give back. While it holds any, it is not preempted.
  struct Hold {
    void* object;
    void (*release)(void*);
    Zone zone;  // to return to
  };
  void hold(const Hold& hold);
  // Forgets the hold on `object`, if there is one, and gives the zone that it was taken in.
  Zone let_go(const void* object, Zone otherwise);
  bool may_preempt() const;

  std::size_t stack_used() const { return static_cast<std::size_t>(first_frame_ - stack_pointer()); }
  bool is_on_stack(const void* address) const { return address >= stack_bottom_ && address < stack_top_; }
  bool is_stack_overflow(const void* address) const;
  // Call on entering the engine, so that the stack never overflows while the engine's own data is half changed.
  void check_stack() {
    if (stack_pointer() - stack_bottom_ < engine_stack_bytes) [[unlikely]]
      overflow();
  }
  [[noreturn]] void overflow();

 private:
  struct Attempt {
    std::jmp_buf landing;
    Attempt* outer;
    std::size_t holds;
    void* caught_exceptions;
    FpMode fp_mode;
  };

  static constexpr std::ptrdiff_t engine_stack_bytes = 96 * 1024;

  static std::byte* stack_pointer() { return static_cast<std::byte*>(__builtin_frame_address(0)); }
  Ending attempt(void (*call)(void*), void* callable);
  void clean_up_after(const Attempt& attempt);

  Attempt* attempt_ = nullptr;
  Ending ending_ = Ending::completed;
  Fault fault_;
  std::vector<Hold> holds_;
  std::byte* stack_bottom_ = nullptr;
  std::byte* stack_top_ = nullptr;
  std::byte* first_frame_ = stack_pointer();  // the thread's variables lie above, and may be large
};

// Describes the exception that is being handled, as a fault of the running event, and jumps.
[[noreturn]] void fail_with_current_exception();

}  // namespace rubato
