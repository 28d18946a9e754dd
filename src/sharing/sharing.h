// sharing/ is about the memory that all LPs share. guard/fence.h keeps events that run in parallel from changing it;
// this folder looks after the code that does change it, in order. Start here. shared_image.h passes changes between
// ranks, and causes.h names them for the user.
#pragma once

#include <functional>
#include <optional>

#include "base/warnings.h"
#include "execution/escapes.h"
#include "guard/closed_pages.h"
#include "guard/fence.h"
#include "output/shared_streams.h"
#include "sharing/shared_image.h"
#include "sharing/stray_search.h"

namespace rubato {

// Without keys, the fence can't close all that the program may map. No event may then run twice, or out of order.
std::optional<Warning> why_fence_has_a_gap();

// One run's, for its leader at sync points.
class Sharing {
 public:
  struct Options {
    Range params{};
    Range callers_stack{};
    bool is_fenced = true;
    bool is_among_ranks = false;
    bool is_beside_others = false;  // its process is a copy, whose changes to shared memory would be lost
  };
  // Thrown by such a run when they are about to.
  struct NeedsToBeAlone {};

  explicit Sharing(const Options& options)
      : options_(options),
        memory_(options.params, options.callers_stack),
        escapes_([this] { return memory_.pointers_into_runs(); }) {}

  const SharedMemory& memory() const { return memory_; }
  Escapes& escapes() { return escapes_; }
  const Escapes& escapes() const { return escapes_; }
  // The program's, and those that have escaped from LPs.
  std::vector<Range> live_blocks() const;
  bool is_beside_others() const { return options_.is_beside_others; }
  bool is_fenced() const { return options_.is_fenced; }

  // The same as the function above, if this run relies on the fence. Events can open a gap at any sync point.
  std::optional<Warning> gap() const { return is_fenced() ? why_fence_has_a_gap() : std::nullopt; }
  bool can_fence_now() const { return is_fenced() && !gap(); }

  // Nothing, unless that is the kind of fence that is in force.
  std::optional<ClosedPages> close_pages() const;
  // While it exists, events may run behind the fence.
  struct Closure {
    explicit Closure(const Sharing& sharing) : pages(sharing.close_pages()) {}

    HiddenStreams streams;
    std::optional<ClosedPages> pages;
  };

  enum class Code {
    events,
    lp_pass,      // it may change LPs, and so allocate in them
    result_pass,  // it may not
  };
  // Runs code that can't be undone; that of one `lp`, if that is known. Gives what other ranks must take.
  SharedImage::Changes watch(Code code, const std::function<void()>& body, std::optional<LpId> lp = {});
  // Throws Error if they don't fit.
  void take(std::string_view changes);
  // For LPs' code that has run with nothing watching.
  void note_change(std::optional<LpId> lp = {});

  // It changes when shared memory may have.
  std::uint32_t era() const { return era_; }
  // Then their blocks had better be sorted by escapes().
  bool have_events_written() const { return have_events_written_; }
  // Before events run in order without that.
  void note_unsorted_events() { strays_.note_unsorted_events(lps_era_ > 0); }
  void note_breach() { have_events_written_ = true; }
  // The last era that code began which may allocate in LPs. While it is 0, shared memory can't point into any.
  std::uint32_t lps_era() const { return lps_era_; }

  const StraySearch& strays() const { return strays_; }
  std::optional<Stray> find_stray_block(const LpTable& lps, const Owners& owners) {
    return is_fenced() ? strays_.find(lps, owners) : std::nullopt;
  }

 private:
  Options options_;
  SharedMemory memory_;
  Escapes escapes_;
  std::optional<SharedImage> image_;  // among ranks
  std::uint32_t era_ = 0;
  bool have_events_written_ = false;
  std::uint32_t lps_era_ = 0;
  StraySearch strays_{memory_};
};

}  // namespace rubato
