#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "balance/round_figures.h"
#include "base/clock.h"
#include "placement/effort.h"
#include "speculation/history.h"

namespace rubato {

// A feature that takes part in a worker's loop without being part of Time Warp. It overrides the steps that concern it.
class Collaborator {
 public:
  // An epoch begins, and ends. `effort` is all that the worker has done in the run so far.
  virtual void on_join(const Effort& /*effort*/, Nanos /*now*/) {}
  virtual void on_leave(const Effort& /*effort*/, Nanos /*now*/) {}

  // A slice of events. `undoable` is the lowest key that may be undone after it, if any may.
  virtual void before_slice(std::size_t& /*events*/, Nanos /*now*/) {}
  virtual void after_slice(const std::optional<EventKey>& /*undoable*/) {}
  // A whole turn of the loop, in which no event may have run.
  virtual void on_turn(std::size_t /*events*/, Nanos /*start*/, Nanos /*end*/) {}

  // The next two are called only for one that watches events, as that slows each event down.
  virtual bool watches_events() const { return false; }
  virtual void before_event(const Event& /*event*/) {}
  virtual void after_event(const Event& /*event*/, std::span<const Event> /*sends*/) {}

  virtual void on_side_effects(Lp& /*lp*/) {}
  virtual void on_straggler(const Event& /*event*/) {}
  virtual void on_undo(History::Position /*position*/) {}

  // GVT rounds, and the records up to `end`, which are about to be dropped as fossils.
  virtual void before_gvt_step(bool& /*wants_round*/) {}
  virtual void after_gvt_step(GvtState /*state*/, Nanos /*now*/) {}
  virtual void on_round(const Round& /*round*/) {}
  virtual void on_commit(History::Position /*end*/) {}

 protected:
  ~Collaborator() = default;
};

// Those that are on. A plain run has none.
class Collaborators {
 public:
  // Neither may be called from inside notify().
  void attach(Collaborator& collaborator) {
    attached_.push_back(&collaborator);
    if (collaborator.watches_events()) watchers_.push_back(&collaborator);
  }
  void detach(Collaborator& collaborator) {
    std::erase(attached_, &collaborator);
    std::erase(watchers_, &collaborator);
  }

  bool watch_events() const { return !watchers_.empty(); }
  template <auto step, class... Arguments>
  void notify_watchers(const Arguments&... arguments) const {
    for (Collaborator* watcher : watchers_) (watcher->*step)(arguments...);
  }

  template <auto step, class... Arguments>
  void notify(Arguments&&... arguments) const {
    for (Collaborator* collaborator : attached_) [[unlikely]] (collaborator->*step)(arguments...);
  }

 private:
  std::vector<Collaborator*> attached_;
  std::vector<Collaborator*> watchers_;
};

}  // namespace rubato
