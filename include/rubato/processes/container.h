#pragma once

#include <rubato/processes/stock.h>

namespace rubato {

/// An amount of something, such as fuel, that processes of one LP add to and take from. Gets are served in the order in
/// which they came, and so are puts: a large one holds up smaller ones behind it.
class Container : public detail::Stock {
 public:
  class [[nodiscard("await it, or use try_put() or try_get()")]] Change final : public detail::Awaitable<Change> {
   public:
    Change(Container & container, double amount, bool is_put)
        : container_(&container), amount_(amount), is_put_(is_put) {
      if (!(amount >= 0 && amount <= container.capacity_ && amount < never))
        throw std::invalid_argument("an amount for a container must be from 0 to its capacity");
    }

    bool try_now() {
      since_ = container_->now();
      return queue().empty() && container_->apply(*this) && (container_->serve(), true);
    }
    void enlist() { queue().append(*this); }
    void withdraw() override { has_left_queue_ = is_linked(), unlink(); }
    void make_way() override {
      if (has_left_queue_) container_->serve();
    }
    static void take() {}

   private:
    friend class Container;
    detail::List<Change>& queue() const { return is_put_ ? container_->puts_ : container_->gets_; }

    Container* container_;
    double amount_;
    Time since_ = 0;
    bool is_put_;
    bool has_left_queue_ = false;
  };

  explicit Container(detail::Scheduler& environment, double capacity = never, double level = 0)
      : Stock(environment), capacity_(capacity), level_(level) {
    if (!(level >= 0 && level <= capacity))
      throw std::invalid_argument("a container's level must be from 0 to its capacity");
    note_level(level);
  }

  /// Await these. They complete when there is room for the whole amount, or when all of it is there.
  Change put(double amount) { return {*this, amount, true}; }
  Change get(double amount) { return {*this, amount, false}; }
  /// These never wait, so handlers can use them too.
  bool try_put(double amount) { return put(amount).try_now(); }
  bool try_get(double amount) { return get(amount).try_now(); }

  double level() const { return level_; }
  double capacity() const { return capacity_; }

 private:
  // `put(capacity() - level())` must fit, however that was rounded.
  bool apply(const Change& change) {
    if (change.amount_ > (change.is_put_ ? capacity_ - level_ : level_)) return false;
    level_ = change.is_put_ ? std::min(level_ + change.amount_, capacity_) : level_ - change.amount_;
    note_level(level_);
    change.is_put_ ? note_put(change.since_) : note_get(change.since_);
    return true;
  }

  bool serve_first(detail::List<Change>& queue) {
    Change* first = queue.first();
    return first && apply(*first) && (first->complete(), true);
  }
  void serve() {
    while (serve_first(gets_) || serve_first(puts_)) {
    }
  }

  double capacity_;
  double level_;
  detail::List<Change> gets_;
  detail::List<Change> puts_;
};

}  // namespace rubato
