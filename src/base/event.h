// base/ holds the small types that every layer speaks: events and their order, counters, clocks and random numbers.
// Start here, with the order of events, which is what makes every protocol commit the same sequence.
#pragma once

#include <rubato/types.h>

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <tuple>

#include "base/depth.h"
#include "base/range.h"

namespace rubato {

inline constexpr std::size_t cache_line = 64;
// Data that different threads write is kept two lines apart, as processors fetch lines in pairs.
inline constexpr std::size_t apart = 2 * cache_line;

// An event's place in the total order that every engine follows.
struct EventKey {
  Time time = 0;
  std::uint32_t depth = 0;  // see depth.h
  std::uint32_t tie = 0;    // the sender, through TieBreak
  std::uint64_t count = 0;  // the sender's sends so far

  // Comes before every event at `time`.
  static constexpr EventKey start_of(Time time) { return {time, 0, 0, 0}; }

  // Events of one time and depth are a generation. None of them can cause another, unless ties are ranked.
  EventKey next_generation() const { return {time, depth + 1, 0, 0}; }
  bool is_of_generation(const EventKey& other) const { return time == other.time && depth == other.depth; }

  // The lowest key after this one.
  EventKey successor() const { return {time, depth, tie, count + 1}; }

  bool operator==(const EventKey&) const = default;
  bool operator<(const EventKey& other) const {
    if (time < other.time) return true;
    if (time > other.time) return false;
    return std::tie(depth, tie, count) < std::tie(other.depth, other.tie, other.count);
  }
};

inline constexpr EventKey no_event = EventKey::start_of(never);

// A quick hash: the halves of the full product, one over the other.
inline std::uint64_t fold(std::uint64_t a, std::uint64_t b) {
  const auto product = static_cast<__uint128_t>(a) * b;
  return static_cast<std::uint64_t>(product >> 64) ^ static_cast<std::uint64_t>(product);
}

// A permutation of the senders, keyed by the seed and the time. It is mixed well enough for every order of any few
// senders to be equally likely.
//
// Or else an interface ranks simultaneous events itself. The rank then takes all of a key but for its last 40 bits,
// which keep it unique: they hold the sender, under as much of its count of sends as fits.
class TieBreak {
 public:
  using Rank = __uint128_t;
  static constexpr int rank_bits = 88;

  explicit TieBreak(std::uint64_t seed) : salt_((seed + 1) * 0xd6e8feb86659fd93) {}
  static TieBreak by_ranks(LpId lps) {
    TieBreak ranking(0);
    ranking.sender_bits_ = static_cast<int>(std::bit_width(lps));
    return ranking;
  }

  EventKey ranked(Time time, Rank rank, LpId sender, std::uint64_t sends) const {
    const Rank bits = rank << unique_bits | ((sends << sender_bits_ | sender) & unique_mask);
    return {time, static_cast<std::uint32_t>(bits >> 96), static_cast<std::uint32_t>(bits >> 64),
            static_cast<std::uint64_t>(bits)};
  }
  static Rank rank_of(const EventKey& key) {
    return (Rank{key.depth} << 96 | Rank{key.tie} << 64 | key.count) >> unique_bits;
  }
  std::uint64_t sends_before(const EventKey& key) const {
    return sender_bits_ > 0 ? (key.count & unique_mask) >> sender_bits_ : key.count;
  }

  std::uint32_t tie(LpId sender, Time time) const {
    const std::uint64_t key = key_for(time);
    const std::uint32_t half_way = stir(sender ^ static_cast<std::uint32_t>(key));
    return stir(half_way + static_cast<std::uint32_t>(key >> 32)) * odd;
  }
  LpId sender(const EventKey& event) const {
    if (sender_bits_ > 0) return static_cast<LpId>(event.count & ((std::uint64_t{1} << sender_bits_) - 1));
    const std::uint64_t key = key_for(event.time);
    return unstir(unstir(event.tie * inverse) - static_cast<std::uint32_t>(key >> 32)) ^
           static_cast<std::uint32_t>(key);
  }

 private:
  static constexpr int unique_bits = 128 - rank_bits;
  static constexpr std::uint64_t unique_mask = (std::uint64_t{1} << unique_bits) - 1;
  static constexpr std::uint32_t odd = 0x9e3779b1;
  static constexpr std::uint32_t inverse = 0x0e8b2f51;
  static_assert(odd * inverse == 1);

  static std::uint32_t stir(std::uint32_t bits) { return bits *= odd, bits ^ bits >> 16; }
  static std::uint32_t unstir(std::uint32_t bits) { return (bits ^ bits >> 16) * inverse; }

  std::uint64_t key_for(Time time) const {
    return fold(std::bit_cast<std::uint64_t>(time) ^ salt_, 0x9e3779b97f4a7c15);
  }

  std::uint64_t salt_;
  int sender_bits_ = 0;
};

// Events are held by value. Whoever holds one owns its spilled payload, which lives in an arena.
struct alignas(cache_line) Event {
  static constexpr std::size_t inline_bytes = 24;

  EventKey key;
  LpId receiver;
  // Tells apart sends that a rollback gave the same key. An event's is odd; its anti-message's is one less,
  // so the two are neighbours in the order, the anti-message first.
  std::uint32_t stamp;
  union {
    std::array<std::byte, inline_bytes> bytes;
    std::byte* spill;
    std::uint64_t word;
  };
  std::uint32_t type;
  std::uint32_t size;

  // Events are copied 16 bytes at a time, and a load that spans several fresh stores stalls until they have all
  // retired. So this writes 16 bytes at a time too. The payload is `word`, and then zeroes.
  void assign(EventKey new_key, LpId to, std::uint32_t new_stamp, std::uint32_t new_type, std::uint32_t new_size,
              std::uint64_t word = 0) {
    static_assert(std::endian::native == std::endian::little);
    using Words [[gnu::vector_size(16), gnu::may_alias]] = std::uint64_t;
    const auto pair = [](std::uint64_t low, std::uint64_t high) { return low | high << 32; };
    auto* words = reinterpret_cast<Words*>(this);
    words[0] = Words{std::bit_cast<std::uint64_t>(new_key.time), pair(new_key.depth, new_key.tie)};
    words[1] = Words{new_key.count, pair(to, new_stamp)};
    words[2] = Words{word, 0};
    words[3] = Words{0, pair(new_type, new_size)};
  }

  bool spilled() const { return size > inline_bytes; }
  Range payload() const { return {spilled() ? spill : const_cast<std::byte*>(bytes.data()), size}; }
  bool is_anti() const { return stamp % 2 == 0; }
  // Of a loan; see speculation/loans.h. It travels as an anti-message with a type.
  bool is_note() const { return is_anti() && type != 0; }
  bool cancels(const Event& other) const { return key == other.key && stamp + 1 == other.stamp; }

  bool operator<(const Event& other) const {
    if (key.time != other.key.time) [[likely]]
      return key.time < other.key.time;
    // Stamps wrap around, but those of one key are close together.
    return key == other.key ? static_cast<std::int32_t>(stamp - other.stamp) < 0 : key < other.key;
  }
};
static_assert(sizeof(Event) == cache_line);

}  // namespace rubato
