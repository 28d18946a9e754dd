#pragma once

#include <atomic>

namespace rubato {

// These move a bound that several threads share, and give what it was before. They order nothing else.
template <class T>
T raise_to(std::atomic<T>& bound, T value) {
  T known = bound.load(std::memory_order_relaxed);
  while (known < value && !bound.compare_exchange_weak(known, value, std::memory_order_relaxed)) {
  }
  return known;
}

template <class T>
T lower_to(std::atomic<T>& bound, T value) {
  T known = bound.load(std::memory_order_relaxed);
  while (value < known && !bound.compare_exchange_weak(known, value, std::memory_order_relaxed)) {
  }
  return known;
}

}  // namespace rubato
