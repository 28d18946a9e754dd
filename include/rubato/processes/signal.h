#pragma once

#include <rubato/processes/scheduler.h>

namespace rubato {

/// Something that processes of one LP wait for with co_await. They wake in the order in which they came.
class Signal {
 public:
  class [[nodiscard]] Listening final : public detail::Awaitable<Listening> {
   public:
    explicit Listening(Signal& signal) : signal_(&signal) {}
    bool try_now() const { return signal_->is_set_; }
    void enlist() { signal_->listeners_.append(*this); }
    static void take() {}

   private:
    Signal* signal_;
  };

  /// These wake those that are waiting now, and leave no trace.
  void notify_all() {
    while (!listeners_.empty()) notify_one();
  }
  void notify_one() {
    if (detail::Wait* first = listeners_.first()) first->complete();
  }

  /// This wakes all, and lets later ones pass too until clear().
  void set() { is_set_ = true, notify_all(); }
  void clear() { is_set_ = false; }
  bool is_set() const { return is_set_; }

  Listening operator co_await() { return Listening(*this); }

 private:
  detail::List<detail::Wait> listeners_;
  bool is_set_ = false;
};

}  // namespace rubato
