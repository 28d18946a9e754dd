#pragma once

#include <array>

#include "input/edge_list.h"
#include "input/rows.h"

namespace rubato {

// The words by which an edge list names its nodes.
class NodeWords {
 public:
  explicit NodeWords(const Rows& rows) : rows_(rows) {}

  // Words are counted as they first appear.
  LpId index_of(std::string_view word);

  // Gives the list its nodes. If most words are whole numbers then all must be, unless `are_names`, and the nodes are
  // put in their order.
  void name_nodes(EdgeList& list, bool are_names) const;

 private:
  struct Word {
    std::string_view text;
    std::uint64_t first_line;
  };
  // A look-up waits for memory, so it finds the start of the word in the table itself. A std::unordered_map would
  // wait four times.
  struct alignas(32) Slot {
    LpId known = 0;
    std::uint32_t size = 0;
    std::array<char, 24> start{};
  };

  Slot& slot_of(std::string_view word);
  LpId& entry_of(std::string_view word);

  const Rows& rows_;
  std::vector<Word> words_;
  // These hold an index plus one. Most files have small numbers, which need no hashing.
  std::vector<LpId> of_small_numbers_;
  std::vector<Slot> of_others_ = std::vector<Slot>(64);  // open addressing; a power of two, and at most half full
  std::size_t others_ = 0;
};

}  // namespace rubato
