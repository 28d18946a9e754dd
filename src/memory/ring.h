#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <type_traits>

#include "memory/arena.h"

namespace rubato {

// A queue whose items keep their position, a number that only grows, even when the ring is resized.
template <class T>
class Ring {
  static_assert(std::is_trivially_copyable_v<T>);

 public:
  // Positions start at 1, so that any lower number is behind the tail and can mean "none".
  using Position = std::int64_t;

  explicit Ring(Arena& arena) : arena_(arena) { resize(least); }
  ~Ring() { arena_.release(items_, capacity() * sizeof(T), Access::mild); }
  Ring(const Ring&) = delete;
  Ring& operator=(const Ring&) = delete;

  Position tail() const { return tail_; }
  Position head() const { return head_; }
  std::size_t size() const { return static_cast<std::size_t>(head_ - tail_); }
  bool empty() const { return head_ == tail_; }

  T& operator[](Position position) { return items_[position & mask_]; }
  const T& operator[](Position position) const { return items_[position & mask_]; }

  std::span<const T> run_from(Position position) const {
    return {&(*this)[position], std::min(static_cast<std::size_t>(head_ - position), capacity() - (position & mask_))};
  }

  // After this, an item may be written to next() and pushed.
  void make_room() {
    if (next_ == room_end_) [[unlikely]]
      size() > mask_ ? resize(2 * capacity()) : find_room();
  }
  T& next() { return *next_; }
  void push() { ++head_, ++next_; }
  void drop_before(Position position) { tail_ = position; }

  // A ring sweeps all of its memory, so one that a burst has left too large would keep emptying the cache.
  void shrink_if_idle() {
    idle_checks_ = size() < capacity() / 4 && capacity() > least ? idle_checks_ + 1 : 0;
    if (idle_checks_ == 32) resize(capacity() / 2);
  }
  void shrink_if_empty() {
    if (empty() && capacity() > least) resize(least);
  }

 private:
  static constexpr std::size_t least = 64;

  std::size_t capacity() const { return mask_ + 1; }

  [[gnu::noinline]] void find_room() {
    next_ = &(*this)[head_];
    room_end_ = next_ + (capacity() - std::max<std::size_t>(head_ & mask_, size()));
  }

  [[gnu::noinline]] void resize(std::size_t count) {
    auto* items = static_cast<T*>(arena_.allocate(count * sizeof(T), Access::mild));
    for (Position position = tail_; position < head_; ++position) items[position & (count - 1)] = (*this)[position];
    if (items_) arena_.release(items_, capacity() * sizeof(T), Access::mild);
    items_ = items;
    mask_ = count - 1;
    idle_checks_ = 0;
    find_room();
  }

  T* items_ = nullptr;
  T* next_ = nullptr;  // from here to `room_end_`, places are free and side by side
  T* room_end_ = nullptr;
  std::size_t mask_ = 0;
  Position head_ = 1;
  Position tail_ = 1;
  Arena& arena_;
  unsigned idle_checks_ = 0;
};

}  // namespace rubato
