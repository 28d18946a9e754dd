#include "image/baseline.h"

#include <bitset>

#include "execution/thread_state.h"
#include "image/records.h"
#include "machine/address_plan.h"
#include "machine/mappings.h"
#include "machine/memory_checker.h"
#include "machine/variables.h"

namespace rubato {
namespace {

// Beyond this a piece is known only by its hash, and is saved whole if it changes. The variables come first.
constexpr std::size_t most_copied = 16 << 20;

// The piece's bytes follow it.
struct Change {
  std::ptrdiff_t movable_part;  // -1 for other memory
  std::size_t part_bytes;
  std::uintptr_t place;        // an offset in that part, or else an address
  std::uint64_t earlier_hash;  // 0 unless the piece was known only by that
  std::bitset<small_page> is_changed;
};

std::uint64_t hash_of(std::string_view text) { return std::hash<std::string_view>()(text) | 1; }

}  // namespace

// A guard's name, a static's and a const member function's each add letters before the namespace.
bool is_engines_symbol(std::string_view symbol) {
  if (symbol.find('@') != std::string_view::npos || symbol.starts_with("rubato_")) return true;
  if (!symbol.starts_with("_Z")) return false;
  symbol.remove_prefix(std::min(symbol.find_first_not_of("_ZGVNKL"), symbol.size()));
  return std::ranges::any_of(std::array{"6rubato", "3CLI", "3fmt", "8nlohmann"},
                             [&](const char* space) { return symbol.starts_with(space); });
}

Baseline::Baseline(const SharedMemory& memory) : movable_parts_(ThreadState::variables()), ranges_(movable_parts_) {
  bool has_symbols = false;
  for (const Module& module : memory.modules()) {
    if (module.role != Module::Role::model || !module.is_initial) continue;
    for (const Variable& variable : variables_of(module)) {
      if (!is_engines_symbol(variable.symbol) || !module.data().contains(variable.memory.start)) continue;
      engines_.push_back(variable.memory);
      has_symbols |= variable.symbol.find("_GLOBAL__N_") != std::string::npos;  // as no stripped file exports those
    }
    std::ranges::copy_if(memory.variables(), std::back_inserter(ranges_),
                         [&](const Range& variables) { return module.data().contains(variables.start); });
  }
  if (!has_symbols)
    throw BadInput(
        "--save and --resume need the program's symbols, to tell its variables from the engine's\n  Don't strip it.");
  std::ranges::sort(engines_, {}, &Range::start);
  ranges_.push_back(memory.stack());
  std::ranges::copy_if(shared_pages(), std::back_inserter(ranges_),
                       [](const Range& pages) { return address_plan::is_of_set_up(pages.start); });
  std::ranges::copy_if(programs_mappings(), std::back_inserter(mappings_),
                       [](const Range& pages) { return pages.bytes <= largest_mapping; });
  std::ranges::copy(mappings_, std::back_inserter(ranges_));
  std::ranges::copy(mappings_, std::back_inserter(movable_parts_));
  for (const Range& range : ranges_) {
    for (std::byte* start = range.start; start < range.end();) {
      const std::size_t in_page = small_page - reinterpret_cast<std::uintptr_t>(start) % small_page;
      add({start, std::min(in_page, static_cast<std::size_t>(range.end() - start))});
      start = pieces_.back().memory.end();
    }
  }
}

bool Baseline::has_engines(Range memory) const {
  const auto first = std::ranges::upper_bound(engines_, memory.start, {}, &Range::end);
  return first != engines_.end() && first->start < memory.end();
}

void Baseline::add(Range memory) {
  Bytes spare;
  const std::string_view text = read_across_objects(memory, spare);
  if (is_blank(text)) return pieces_.push_back({memory, Piece::blank, 0});
  if (copies_.size() >= most_copied && !has_engines(memory))
    return pieces_.push_back({memory, Piece::hashed, hash_of(text)});
  pieces_.push_back({memory, std::ssize(copies_), 0});
  copies_ += text;
}

void Baseline::find_changes(const std::function<void(std::byte*)>& note,
                            const std::function<void(Range, std::string_view)>& give) const {
  const Bytes blank(small_page, '\0');
  Bytes spare;
  const std::vector<Range> still_mapped = programs_mappings();
  for (const auto& [memory, copy_at, hash] : pieces_) {
    if (find_range(mappings_, memory.start) && !find_range(still_mapped, memory.start)) continue;
    const std::string_view now = read_across_objects(memory, spare);
    const std::string_view before(copy_at < 0 ? blank.data() : &copies_[copy_at], now.size());
    if (copy_at == Piece::hashed ? hash_of(now) == hash : now == before) continue;

    Change change{-1, 0, reinterpret_cast<std::uintptr_t>(memory.start), hash, {}};
    const bool is_mixed = has_engines(memory);
    for (std::size_t at = 0; at < now.size(); ++at)
      change.is_changed[at] =
          (hash != 0 || now[at] != before[at]) && !(is_mixed && has_engines({memory.start + at, 1}));
    if (change.is_changed.none()) continue;
    // A pointer may share bytes with the one that it has replaced, but not with that one's like in another process.
    memory.for_each_word([&, start = memory.start](std::byte* slot, const std::byte* word) {
      const auto first = static_cast<std::size_t>(slot - start);
      bool is_changed = false;
      for (std::size_t at = first; at < first + sizeof word; ++at) is_changed |= change.is_changed[at];
      if (!is_changed || !looks_like_address(word) || (is_mixed && has_engines({slot, sizeof word}))) return;
      for (std::size_t at = first; at < first + sizeof word; ++at) change.is_changed[at] = true;
      note(slot);
    });
    for (std::size_t part = 0; part < movable_parts_.size(); ++part) {
      if (!movable_parts_[part].contains(memory.start)) continue;
      change.movable_part = static_cast<std::ptrdiff_t>(part);
      change.part_bytes = movable_parts_[part].bytes;
      change.place = static_cast<std::uintptr_t>(memory.start - movable_parts_[part].start);
    }
    Bytes bytes;
    pack(bytes, change);
    give(memory, bytes.append(now));
  }
}

bool Baseline::is_own(Range memory) const {
  return std::ranges::any_of(
      ranges_, [&](const Range& range) { return range.start <= memory.start && memory.end() <= range.end(); });
}

bool Baseline::apply(std::string_view bytes, const std::function<void(std::byte*)>& mend) const {
  Unpacker in(bytes);
  const auto change = in.value<Change>();
  const std::string_view text = in.take(small_page);
  if (change.movable_part >= std::ssize(movable_parts_) ||
      (change.movable_part >= 0 && movable_parts_[change.movable_part].bytes != change.part_bytes))
    return false;
  const Range memory{change.movable_part < 0 ? reinterpret_cast<std::byte*>(change.place)
                                             : movable_parts_[change.movable_part].start + change.place,
                     text.size()};
  const bool is_all_own = is_own(memory);  // the callers' stack may begin elsewhere
  Bytes spare;
  if (change.earlier_hash != 0 && !(is_all_own && hash_of(read_across_objects(memory, spare)) == change.earlier_hash))
    return false;
  for (std::size_t at = 0; at < text.size(); ++at) {
    if (!change.is_changed[at]) continue;
    if (!is_all_own && !is_own({memory.start + at, 1})) return false;
    memory.start[at] = static_cast<std::byte>(text[at]);
  }
  memory.for_each_word([&](std::byte* slot, const std::byte* /*word*/) {
    const auto first = static_cast<std::size_t>(slot - memory.start);
    if (change.is_changed[first] && change.is_changed[first + sizeof slot - 1]) mend(slot);
  });
  return true;
}

}  // namespace rubato
