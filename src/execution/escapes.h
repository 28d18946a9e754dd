// Code that changes shared memory may leave it owning a block, as when it makes a global vector grow. Such a block must
// lie behind the fence, and the LP's own blocks must not; but which a block is shows only afterwards. So the first
// blocks from each place in the code get pages to themselves. When the code has ended, a block has escaped if its LP
// can't reach it, or if shared memory can and it is not the LP's state itself. Its pages then go behind the fence, and
// later blocks from that place come from the program's own heap.
#pragma once

#include <functional>
#include <unordered_map>
#include <vector>

#include "state/lp.h"

namespace rubato {

// For code that can't be undone, and so for one thread at a time.
class Escapes {
 public:
  // Gives the words of shared memory that point into a run's pages.
  using Search = std::function<std::vector<std::byte*>()>;

  explicit Escapes(Search search) : search_(std::move(search)) {}
  ~Escapes();
  Escapes(const Escapes&) = delete;
  Escapes& operator=(const Escapes&) = delete;

  // Null if the block belongs in the LP's heap as usual. `site` stands for the place in the code. Throws OutOfMemory.
  void* allocate(LpHeap& heap, const Lp& lp, std::size_t bytes, std::size_t align, std::uint64_t site);
  bool are_unsettled() const { return !undecided_.empty(); }
  void settle(Lp& lp, LpId id);

  // Of the pages that LPs have kept.
  bool holds(const void* address) const;
  void bequeath();
  // All that have escaped in those first pages.
  const std::vector<Range>& blocks() const { return escaped_; }

  // For a resumed run: pages with blocks of LPs that no arena has taken; and blocks that were the program's.
  void keep(Range pages) { kept_.push_back(pages); }
  void inherit(std::span<const Range> blocks) { escaped_.insert(escaped_.end(), blocks.begin(), blocks.end()); }

 private:
  enum class Fate { stays, escapes };
  struct Pages {
    Range memory;
    std::size_t used = 0;
    std::uint64_t site = 0;
  };

  Pages* room_for(std::size_t bytes, const Lp& lp, std::uint64_t site);

  bool let_escape(Lp& lp, const std::function<bool(Range)>& has_escaped);

  Search search_;
  std::unordered_map<std::uint64_t, Fate> fates_;  // by site
  std::vector<Pages> undecided_;
  std::vector<Range> kept_;
  std::vector<Range> escaped_;
  std::size_t mappings_ = 0;
};

}  // namespace rubato
