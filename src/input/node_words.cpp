#include "input/node_words.h"

#include <algorithm>
#include <utility>

namespace rubato {

NodeWords::Slot& NodeWords::slot_of(std::string_view word) {
  Slot wanted{.size = static_cast<std::uint32_t>(word.size())};
  word.copy(wanted.start.data(), wanted.start.size());
  for (std::size_t at = std::hash<std::string_view>()(word);; ++at) {
    Slot& slot = of_others_[at & (of_others_.size() - 1)];
    if (slot.known == 0) return ++others_, slot = wanted;
    if (slot.size == wanted.size && slot.start == wanted.start &&
        (word.size() <= slot.start.size() || words_[slot.known - 1].text == word))
      return slot;
  }
}

LpId& NodeWords::entry_of(std::string_view word) {
  if (2 * others_ > of_others_.size()) {
    others_ = 0;
    for (const Slot& slot : std::exchange(of_others_, std::vector<Slot>(2 * of_others_.size()))) {
      if (slot.known != 0) slot_of(words_[slot.known - 1].text) = slot;
    }
  }
  return slot_of(word).known;
}

LpId NodeWords::index_of(std::string_view word) {
  constexpr std::size_t most_small_digits = 7;
  const bool may_be_small = word.size() <= most_small_digits && word[0] != '0' && !word.ends_with(".0");
  const std::optional<std::uint64_t> small = may_be_small ? whole_number_in(word) : std::nullopt;
  if (small && *small >= of_small_numbers_.size()) of_small_numbers_.resize(*small + 1);
  LpId& known = small ? of_small_numbers_[*small] : entry_of(word);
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
