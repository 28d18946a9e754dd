#pragma once

#include <algorithm>
#include <mutex>
#include <string>
#include <vector>

namespace rubato {

struct Warning {
  // Only the first is about speed. The others say that the result may not be the serial one, may not repeat, or may
  // never come.
  enum class Topic {
    order,
    foreign_pointer,
    clock,
    addresses,
    uninitialised,
    erratic,
    standstill,
    unsaved,
    not_carried,
    thread_level,
    warm_up
  };

  Topic topic;
  std::string text;  // a line, and then an indented one with the remedy
};

// A run's, one for each topic. Any thread may call it.
class Warnings {
 public:
  void add(const Warning& warning) {
    const std::lock_guard lock(mutex_);
    if (std::ranges::count(all_, warning.topic, &Warning::topic) == 0) all_.push_back(warning);
  }
  std::vector<Warning> all() const {
    const std::lock_guard lock(mutex_);
    return all_;
  }

 private:
  mutable std::mutex mutex_;
  std::vector<Warning> all_;
};

}  // namespace rubato
