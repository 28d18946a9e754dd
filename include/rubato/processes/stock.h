#pragma once

#include <rubato/processes/scheduler.h>
#include <rubato/results.h>

#include <string>

namespace rubato::detail {

// The statistics that a Store and a Container share.
class Stock {
 public:
  /// Of the gets and of the puts that have completed.
  const Mean& get_waits() const { return get_waits_; }
  const Mean& put_waits() const { return put_waits_; }
  const TimeMean& levels() const { return levels_; }

  /// Adds NAME.level, .get_wait and .put_wait.
  void add_to(Results& results, const std::string& name) const {
    results.add(name + ".level", levels_);
    results.add(name + ".get_wait", get_waits_);
    results.add(name + ".put_wait", put_waits_);
  }

 protected:
  explicit Stock(Scheduler& scheduler) : scheduler_(scheduler) { levels_.reset(now()); }

  Time now() const { return scheduler_.now(); }
  void note_level(double level) { levels_.set(now(), level); }
  void note_get(Time asked_at) { get_waits_.add(now() - asked_at); }
  void note_put(Time asked_at) { put_waits_.add(now() - asked_at); }

 private:
  Scheduler& scheduler_;
  Mean get_waits_;
  Mean put_waits_;
  TimeMean levels_;
};

// For a store whose statistics nobody can ask for.
class Untracked {
 protected:
  explicit Untracked(Scheduler& /*scheduler*/) {}

  static Time now() { return 0; }
  static void note_level(double /*level*/) {}
  static void note_get(Time /*asked_at*/) {}
  static void note_put(Time /*asked_at*/) {}
};

}  // namespace rubato::detail
