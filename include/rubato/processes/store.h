#pragma once

#include <rubato/processes/stock.h>

#include <algorithm>
#include <deque>
#include <optional>

namespace rubato {

namespace detail {

// GCC 12 destroys an aggregate or a lambda twice if that is made within a co_await expression (its bug 99576).
#if !defined(__clang__) && __GNUC__ < 13
inline constexpr bool mistreats_temporaries = true;
#else
inline constexpr bool mistreats_temporaries = false;
#endif

}  // namespace detail

/// Items that processes of one LP pass to each other, oldest first. With a capacity of 0, a put waits for a get.
template <class Item, class Statistics = detail::Stock>
class Store : public Statistics {
  using Statistics::now, Statistics::note_level, Statistics::note_get, Statistics::note_put;

  // No item that is there, or waits to be put, suits a get that waits.
  struct Taker : detail::Awaitable<Taker> {
    explicit Taker(Store& from) : store(&from) {}
    Taker(Taker&&) noexcept = default;
    Taker& operator=(Taker&&) noexcept = default;
    virtual bool accepts(const Item& item) const = 0;

    bool try_now() {
      return since = store->now(), item = store->take_first([&](const Item& one) { return accepts(one); }),
             item.has_value();
    }
    void enlist() { store->takers_.append(*this); }
    Item take() { return std::move(*item); }

    Store* store;
    Time since = 0;
    std::optional<Item> item;

   protected:
    ~Taker() = default;
  };

  struct Any {
    bool operator()(const Item& /*item*/) const { return true; }
  };

 public:
  template <class Filter>
  class [[nodiscard]] Get final : public Taker {
   public:
    Get(Store& from, Filter filter) : Taker(from), filter_(std::move(filter)) {}
    bool accepts(const Item& one) const override { return filter_(one); }

   private:
    Filter filter_;
  };

  class [[nodiscard("await it, or use try_put()")]] Put final : public detail::Awaitable<Put> {
   public:
    Put(Store & into, Item item) : store_(&into), item_(std::move(item)) {}
    bool try_now() { return since_ = store_->now(), store_->offer(item_); }
    void enlist() { store_->givers_.append(*this); }
    static void take() {}

   private:
    friend class Store;

    Store* store_;
    Item item_;
    Time since_ = 0;
  };

  explicit Store(detail::Scheduler& environment, std::size_t capacity = SIZE_MAX)
      : Statistics(environment), capacity_(capacity) {}

  /// Await these. A get with a filter takes the oldest item for which that is true, and lets others pass meanwhile.
  Put put(const Item& item) { return {*this, item}; }
  Put put(Item&& item) {
    static_assert(
        !detail::mistreats_temporaries || !std::is_aggregate_v<Item> || std::is_trivially_destructible_v<Item>,
        "GCC 12 would destroy this item twice. Put it by the name of a variable, without std::move; or give its type a "
        "constructor.");
    return {*this, std::move(item)};
  }
  template <class Filter = Any>
  Get<std::decay_t<Filter>> get(Filter&& filter = {}) {
    static_assert(
        !detail::mistreats_temporaries || std::is_trivially_destructible_v<Filter>,
        "GCC 12 would destroy this filter twice. Capture by reference, or pass it by the name of a variable.");
    return {*this, std::forward<Filter>(filter)};
  }

  /// These never wait, so handlers can use them too. The first drops the item if there is no room.
  bool try_put(Item item) { return offer(item); }
  template <class Filter = Any>
  std::optional<Item> try_get(Filter filter = {}) {
    return take_first(filter);
  }

  std::size_t size() const { return items_.size(); }
  std::size_t capacity() const { return capacity_; }
  const std::deque<Item>& items() const { return items_; }

 private:
  bool offer(Item& item) {
    Taker* taker = takers_.first();
    while (taker && !taker->accepts(item)) taker = takers_.after(*taker);
    if (!taker && items_.size() >= capacity_) return false;
    note_put(now());
    if (!taker) return add(item), true;
    taker->item.emplace(std::move(item));
    note_get(taker->since);
    taker->complete();
    return true;
  }

  template <class Filter>
  std::optional<Item> take_first(const Filter& filter) {
    std::optional<Item> item;
    Put* giver = givers_.first();
    if (const auto found = std::find_if(items_.begin(), items_.end(), std::cref(filter)); found != items_.end()) {
      item.emplace(std::move(*found));
      found == items_.begin() ? items_.pop_front() : void(items_.erase(found));
      note_level(static_cast<double>(items_.size()));
      if (giver) add(giver->item_);
    } else {
      while (giver && !filter(giver->item_)) giver = givers_.after(*giver);
      if (!giver) return item;
      item.emplace(std::move(giver->item_));
    }
    note_get(now());
    if (giver) note_put(giver->since_), giver->complete();
    return item;
  }

  void add(Item& item) {
    items_.push_back(std::move(item));
    note_level(static_cast<double>(items_.size()));
  }

  std::size_t capacity_;
  std::deque<Item> items_;
  detail::List<Taker> takers_;
  detail::List<Put> givers_;
};

}  // namespace rubato
