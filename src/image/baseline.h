#pragma once

#include <functional>

#include "base/packing.h"
#include "sharing/shared_memory.h"

namespace rubato {

// The memory that a program has before its run: its variables, its callers' stack, and its set-up's blocks and
// mappings. A resumed program makes all that afresh, some of it rightly different, such as a later end time or a new
// FILE. So only the bytes that the run has changed are saved. The engine's own variables are told from the model's by
// their symbols.
//
// For the leader's thread, whose thread-local variables count too.
class Baseline {
 public:
  // Of those that the program has made itself. A larger one is most likely empty, and would take minutes to go through.
  static constexpr std::size_t largest_mapping = std::size_t{1} << 30;

  // Throws BadInput if the program has no symbols.
  explicit Baseline(const SharedMemory& memory);

  // Calls note(slot) for each pointer that has changed, and give(piece, change) for each piece that has.
  void find_changes(const std::function<void(std::byte*)>& note,
                    const std::function<void(Range, std::string_view)>& give) const;
  // In the resuming process. It calls mend(slot) for each whole word that it writes. False if the change does not fit.
  bool apply(std::string_view change, const std::function<void(std::byte*)>& mend) const;

 private:
  // At most a page.
  struct Piece {
    static constexpr std::ptrdiff_t blank = -1;
    static constexpr std::ptrdiff_t hashed = -2;

    Range memory;
    std::ptrdiff_t copy_at;  // or one of those
    std::uint64_t hash;      // if it is hashed
  };

  void add(Range memory);
  bool has_engines(Range memory) const;
  bool is_own(Range memory) const;

  std::vector<Range> engines_;        // sorted
  std::vector<Range> movable_parts_;  // thread-local variables and mappings, which may lie elsewhere in another process
  std::vector<Range> ranges_;
  std::vector<Range> mappings_;
  std::vector<Piece> pieces_;
  Bytes copies_;
};

// Whether that variable of the program's is the engine's, or one that the program holds for a shared library.
bool is_engines_symbol(std::string_view symbol);

}  // namespace rubato
