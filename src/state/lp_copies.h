#pragma once

#include <vector>

#include "memory/tape.h"
#include "state/lp_copy.h"

namespace rubato {

// Copies of LPs that are put back all together or not at all. Until then their heaps must be undoable.
class LpCopies {
 public:
  explicit LpCopies(Arena& arena) : arena_(arena), tape_(arena, Access::sequential) {}

  // Throws OutOfMemory, and then has done nothing.
  void save(Lp& lp) {
    const std::size_t most_bytes = most_copy_bytes(lp);
    std::byte* item = tape_.reserve(sizeof(void*) + most_bytes);
    if (!lp.extents.empty()) with_extents_.push_back(&lp);
    new (item) Lp*(&lp);
    tape_.advance_to(copy_lp(lp, item + sizeof(void*)));
    ++count_;
    read_bytes_ += most_bytes;
    last_ = item;
  }

  // For the LP that has just been saved. Says whether it has changed; if not, its copy goes.
  bool keep_if_changed(const Lp& lp) {
    if (!is_same_as_copy(lp, last_ + sizeof(void*))) return true;
    if (!with_extents_.empty() && with_extents_.back() == &lp) with_extents_.pop_back();
    tape_.advance_to(last_);
    --count_;
    return false;
  }

  // Each of these empties it. `has_freed` says that some LP has freed an extent, which can now go.
  void restore() {
    tape_.for_each([&](const std::byte* item) {
      return restore_lp(**reinterpret_cast<Lp* const*>(item), item + sizeof(void*), arena_);
    });
    discard(false);
  }
  void discard(bool has_freed) {
    for (Lp* lp : has_freed ? std::span(with_extents_) : std::span<Lp*>())
      lp->extents.forget_before(lp->body.heap.age(), arena_);
    tape_.clear();
    with_extents_.clear();
    count_ = read_bytes_ = 0;
  }

  std::size_t count() const { return count_; }
  // About how large the LPs are, and what their copies take.
  std::size_t read_bytes() const { return read_bytes_; }
  std::size_t bytes() const { return tape_.bytes(); }

  // Roughly, on a current server, with the model's data that the copies push out of the cache.
  static double cost_ns(double lps, double bytes) { return 20 * lps + 0.15 * bytes; }

 private:
  Arena& arena_;
  Tape tape_;  // each copy behind the address of its LP
  std::byte* last_ = nullptr;
  std::vector<Lp*> with_extents_;
  std::size_t count_ = 0;
  std::size_t read_bytes_ = 0;
};

}  // namespace rubato
