#pragma once

#include <unordered_map>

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

  const Rows& rows_;
  std::vector<Word> words_;
  // These hold an index plus one. Most files have small numbers, for which a table is several times as quick.
  std::vector<LpId> of_small_numbers_;
  std::unordered_map<std::string_view, LpId> of_others_;
};

}  // namespace rubato
