#include "queue/bucket_sorter.h"

#include <algorithm>
#include <bit>

namespace rubato {
namespace {

using Entry = BucketSorter::Entry;

constexpr std::size_t crowd = 24;   // more entries than an insertion sort should meet out of order
constexpr std::size_t handful = 6;  // too few to be worth counting
constexpr unsigned deepest = 4;
constexpr std::size_t large_bucket = 8192;
constexpr std::size_t most_kept = 65536;  // of scratch that is not needed

bool before(const Entry& a, const Entry& b) { return a.rank != b.rank ? a.rank < b.rank : *a.event < *b.event; }

// For events of one time.
void rank_as_ties(std::span<Entry> entries) {
  for (Entry& entry : entries) entry.rank = std::uint64_t{entry.event->key.depth} << 32 | entry.event->key.tie;
}

void insertion_sort(Entry* entries, std::size_t count) {
  for (std::size_t next = 1; next < count; ++next) {
    if (entries[next - 1].rank < entries[next].rank) continue;
    const Entry entry = entries[next];
    std::size_t at = next;
    for (; at > 0 && before(entry, entries[at - 1]); --at) entries[at] = entries[at - 1];
    entries[at] = entry;
  }
}

// Grows without copying, and gives memory back after a burst.
template <class T>
T* room_in(ArenaVector<T>& scratch, std::size_t count) {
  if (count > scratch.size() || scratch.size() > most_kept + 16 * count) [[unlikely]] {
    ArenaVector<T>(scratch.get_allocator()).swap(scratch);
    scratch.resize(count + count / 4 + 64);
  }
  return scratch.data();
}

}  // namespace

Entry* BucketSorter::gather(std::size_t count) { return room_in(gathered_, count); }

std::span<const Entry> BucketSorter::sort(std::size_t count) {
  if (count <= handful && sorted_.size() <= most_kept)
    return insertion_sort(gathered_.data(), count), std::span(gathered_).first(count);
  if (count > large_bucket && is_memory_short(count)) [[unlikely]]
    return sort_in_place({gathered_.data(), count});
  room_in(starts_, 4 * count + 1);
  sort_into(gathered_.data(), room_in(sorted_, count), count, 0, true);
  return {sorted_.data(), count};
}

// The counting sort needs about as much room again as the events themselves, and each worker keeps its own.
bool BucketSorter::is_memory_short(std::size_t count) const {
  const Arena& arena = *sorted_.get_allocator().arena;
  return !arena.budget().has_ample_room_for(count * sizeof(Event));
}

std::span<const Entry> BucketSorter::sort_in_place(std::span<Entry> entries) {
  ArenaVector<Entry>(sorted_.get_allocator()).swap(sorted_);
  ArenaVector<std::uint32_t>(starts_.get_allocator()).swap(starts_);
  std::ranges::sort(entries, {}, &Entry::rank);
  for (auto first = entries.begin(), end = first; first != entries.end(); first = end) {
    end = std::find_if(first, entries.end(), [&](const Entry& entry) { return entry.rank != first->rank; });
    rank_as_ties({first, end});
    std::sort(first, end, before);
  }
  return entries;
}

// A counting sort on the leading bits of the ranks' spread leaves little for the insertion sort to do.
void BucketSorter::sort_into(Entry* from, Entry* to, std::size_t count, unsigned depth, bool by_time) {
  std::uint64_t least = ~std::uint64_t{0};
  std::uint64_t most = 0;
  for (const Entry& entry : std::span(from, count)) {
    least = std::min(least, entry.rank);
    most = std::max(most, entry.rank);
  }
  if (least == most && by_time) {
    rank_as_ties({from, count});
    return sort_into(from, to, count, depth, false);
  }
  if (least == most || depth == deepest) {
    std::sort(to, std::copy_n(from, count, to), before);
    return;
  }

  const int shift = std::max(0, static_cast<int>(std::bit_width(most - least) - std::bit_width(count)) - 1);
  const std::size_t slots = ((most - least) >> shift) + 1;
  const auto slot_of = [&](const Entry& entry) { return (entry.rank - least) >> shift; };
  std::uint32_t* starts = starts_.data();
  std::fill_n(starts, slots, 0);
  std::uint32_t fullest = 0;
  for (const Entry& entry : std::span(from, count)) fullest = std::max(fullest, ++starts[slot_of(entry)]);
  for (std::uint32_t slot = 0, start = 0; slot < slots; ++slot) start += std::exchange(starts[slot], start);
  for (const Entry& entry : std::span(from, count)) to[starts[slot_of(entry)]++] = entry;
  if (fullest <= crowd) return insertion_sort(to, count);

  for (std::size_t first = 0, end = 0; first < count; first = end) {
    while (end < count && slot_of(to[end]) == slot_of(to[first])) ++end;
    if (end - first <= crowd) {
      insertion_sort(to + first, end - first);
    } else {
      std::copy(to + first, to + end, from + first);
      sort_into(from + first, to + first, end - first, depth + 1, by_time);
    }
  }
}

}  // namespace rubato
