// ROSS orders the events of one time by priority, the lowest value first, and then by their lineages. An event that is
// sent with an offset starts a lineage with one random number. One that is sent with none has its cause's, and a number
// more. So a whole family runs before the next, parents first.
//
// Here that is packed into a rank. The first number keeps its top 32 bits. Later ones are only ever compared among
// siblings, so each is replaced by its place among those, in as few bits as that takes.
//
//   priority    rank, from the top
//   below 1     0, 30 bits of priority, 32 of root,  9 of path, 6 for the path's length, 10 of steps
//   1           1,                      32 of root, 39 of path, 6,                       10
//
// Steps count the generations since the path last grew: only children, and those for which it had no room.
#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <optional>
#include <span>

#include "base/event.h"

namespace rubato::ross {

class Lineage {
 public:
  using Rank = TieBreak::Rank;

  // `draw` is in [0, 1).
  Lineage(double priority, double draw) : band_(band_of(priority)), root_(static_cast<std::uint32_t>(draw * 0x1p32)) {}
  explicit Lineage(Rank rank)
      : band_(rank >> top != 0 ? usual : static_cast<std::uint32_t>(rank >> (top - band_bits))) {
    steps_ = take(rank, step_bits);
    length_ = static_cast<int>(take(rank, length_bits));
    path_ = take(rank, room()) << (longest_path - room());
    root_ = static_cast<std::uint32_t>(rank);
  }

  Rank rank() const {
    const Rank head = Rank{band_ == usual ? 1 : band_} << 32 | root_;
    return ((head << room() | path_ >> (longest_path - room())) << length_bits | length_) << step_bits | steps_;
  }

  double priority() const { return std::bit_cast<float>(band_); }
  // Numbers that compare as the lineages do, and how many there are. Only the first is a draw.
  unsigned spell(std::span<double> numbers) const {
    const std::size_t count = length_ == 0 ? 1 + steps_ - first_step : 2 + steps_;
    std::ranges::fill(numbers, 0);
    numbers[0] = root_ * 0x1p-32;
    numbers[1] = std::ldexp(static_cast<double>(path_ << length_bits | length_), -longest_path - length_bits);
    if (count > numbers.size()) numbers.back() = std::ldexp(static_cast<double>(count - numbers.size()), -step_bits);
    return static_cast<unsigned>(std::min(count, numbers.size()));
  }

  // Such a child can't come before its cause, so it goes before its siblings.
  bool is_outranked_by(double priority) const { return band_of(priority) < band_; }

  // Nothing if the chain is too long.
  std::optional<Lineage> child(double priority, std::uint64_t place, std::uint64_t siblings) const {
    Lineage next = *this;
    next.band_ = std::max(band_, band_of(priority));
    const int needed = static_cast<int>(std::bit_width(siblings - 1));
    const int bits = std::min(needed, next.room() - length_);
    if (bits == 0) return ++next.steps_ >> step_bits == 0 ? std::optional(next) : std::nullopt;
    next.length_ += bits;
    next.path_ |= place >> (needed - bits) << (longest_path - next.length_);
    next.steps_ = 0;
    return next;
  }

 private:
  static constexpr int top = TieBreak::rank_bits - 1;
  static constexpr int band_bits = 30;
  static constexpr int length_bits = 6;
  static constexpr int step_bits = 10;
  static constexpr std::uint64_t first_step = 2;  // the ranks below are for constructors and preludes
  static constexpr int longest_path = top - 32 - length_bits - step_bits;
  static constexpr std::uint32_t usual = std::bit_cast<std::uint32_t>(1.0F);

  // The bits of positive floats are in their order.
  static std::uint32_t band_of(double priority) {
    return std::bit_cast<std::uint32_t>(static_cast<float>(priority + 0.0));
  }
  static std::uint64_t take(Rank& rank, int bits) {
    const std::uint64_t low = static_cast<std::uint64_t>(rank) & ((std::uint64_t{1} << bits) - 1);
    return rank >>= bits, low;
  }
  int room() const { return band_ == usual ? longest_path : longest_path - band_bits; }

  std::uint32_t band_;
  std::uint32_t root_ = 0;
  std::uint64_t path_ = 0;  // from the top of `longest_path` bits
  int length_ = 0;
  std::uint64_t steps_ = first_step;
};

}  // namespace rubato::ross
