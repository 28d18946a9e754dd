#include "input/node_words.h"

#include <algorithm>

namespace rubato {

LpId NodeWords::index_of(std::string_view word) {
  constexpr std::size_t most_small_digits = 7;
  const bool may_be_small = word.size() <= most_small_digits && word[0] != '0' && !word.ends_with(".0");
  const std::optional<std::uint64_t> small = may_be_small ? whole_number_in(word) : std::nullopt;
  if (small && *small >= of_small_numbers_.size()) of_small_numbers_.resize(*small + 1);
  LpId& known = small ? of_small_numbers_[*small] : of_others_[word];
  if (known == 0) {
    if (words_.size() == UINT32_MAX) rows_.refuse("there are more nodes than a model can have LPs");
    words_.push_back({word, rows_.line()});
    known = static_cast<LpId>(words_.size());
  }
  return known - 1;
}

void NodeWords::name_nodes(EdgeList& list, bool are_names) const {
  std::vector<std::pair<std::uint64_t, LpId>> numbered;
  const Word* odd_one = nullptr;
  for (const Word& word : words_) {
    const std::optional<std::uint64_t> number = whole_number_in(word.text);
    if (number) numbered.emplace_back(*number, static_cast<LpId>(&word - words_.data()));
    if (!number && !odd_one) odd_one = &word;
  }
  if (are_names || 2 * numbered.size() <= words_.size()) {
    for (const Word& word : words_) list.names.emplace_back(word.text);
    list.nodes = static_cast<LpId>(words_.size());
    return;
  }
  if (odd_one) {
    rows_.refuse(odd_one->first_line, cited(odd_one->text) +
                                          " is not a whole number from 0 up, as the other nodes are\n  If it is meant "
                                          "as a name, the model must read the file with {.names = true}.");
  }
  std::ranges::sort(numbered);
  std::vector<LpId> node_of(words_.size());
  for (const auto& [number, index] : numbered) {
    if (list.numbers.empty() || list.numbers.back() != number) list.numbers.push_back(number);
    node_of[index] = static_cast<LpId>(list.numbers.size() - 1);
  }
  for (auto& [from, to] : list.edges) from = node_of[from], to = node_of[to];
  list.nodes = static_cast<LpId>(list.numbers.size());
}

}  // namespace rubato
