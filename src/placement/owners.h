// placement/ decides where things run: LPs on workers, workers on CPUs, and LPs in groups. Its decisions are pure
// functions of what balance/ has measured. Start here, with who owns an LP, and go on to assignment.h.
#pragma once

#include <rubato/types.h>

#include <algorithm>
#include <bit>
#include <cstdint>
#include <span>
#include <vector>

#include "base/packing.h"
#include "base/simulated_core.h"

namespace rubato {

// A run of neighbouring LPs.
struct LpRange {
  LpId first = 0;
  LpId end = 0;

  LpId size() const { return end - first; }
  bool contains(LpId lp) const { return lp >= first && lp < end; }
};

// Which worker runs each LP. At first they are dealt in blocks of neighbours, few enough for the table to
// stay in cache. Once they are placed by who talks to whom, each block is one LP.
class Owners {
 public:
  using Worker = std::uint16_t;
  static constexpr unsigned other_rank = 0xffff;

  Owners(LpRange lps, unsigned workers, std::size_t most_blocks = coarse_blocks) : lps_(lps) {
    while (lps.size() >> shift_ > most_blocks + blocks_for_each_worker * workers) ++shift_;
    table_.resize((std::size_t{lps.size()} + (std::size_t{1} << shift_) - 1) >> shift_);
    deal(workers);
  }

  // Equal runs of neighbouring LPs, in the order of the workers.
  void deal(unsigned workers) {
    for (std::size_t block = 0; block < table_.size(); ++block) {
      table_[block] = static_cast<Worker>(block * workers / table_.size());
    }
  }

  // Runs of `width` blocks, to each worker in turn.
  void deal_stripes(unsigned workers, std::size_t width) {
    for (std::size_t block = 0; block < table_.size(); ++block)
      table_[block] = static_cast<Worker>(block / width % workers);
  }

  // The same owners, in blocks small enough to put scattered LPs together.
  Owners refined(std::size_t most_blocks = fine_blocks) const {
    Owners fine(lps_, 1, std::max(most_blocks, table_.size()));
    for (std::size_t block = 0; block < fine.table_.size(); ++block)
      fine.table_[block] = static_cast<Worker>(of(fine.lps_of(block).first));
    return fine;
  }

  Owners singly() const { return refined(lps_.size()); }
  bool is_single() const { return shift_ == 0; }

  unsigned of(LpId lp) const { return lp - lps_.first < lps_.size() ? table_[block_of(lp)] : other_rank; }
  std::uint32_t block_of(LpId lp) const { return (lp - lps_.first) >> shift_; }
  LpRange lps() const { return lps_; }
  LpRange lps_of(std::size_t block) const {
    const auto start = [&](std::size_t of) {
      return static_cast<LpId>(std::min<std::size_t>(lps_.first + (of << shift_), lps_.end));
    };
    return {start(block), start(block + 1)};
  }

  // Calls visit(lp) for each that is not on another rank, in order.
  template <class Visit>
  void for_each_lp(Visit visit) const {
    for (std::size_t block = 0; block < table_.size(); ++block) {
      const LpRange lps = table_[block] == other_rank ? LpRange() : lps_of(block);
      for (LpId lp = lps.first; lp < lps.end; ++lp) visit(lp);
    }
  }

  bool operator==(const Owners& other) const { return table_ == other.table_; }
  void pack_into(Bytes& bytes) const { pack(bytes, shift_), pack_all(bytes, table()); }
  // From owners of the same LPs.
  void unpack_from(Unpacker& in) { shift_ = in.value<unsigned>(), table_ = in.all<Worker>(); }

  std::span<Worker> table() { return table_; }
  std::span<const Worker> table() const { return table_; }

 private:
  friend class OwnedLps;

  // A coarse table takes a few lines of the first-level cache, and a fine one all of it.
  static constexpr std::size_t coarse_blocks = 1024;
  static constexpr std::size_t fine_blocks = 16384;
  // Enough to even loads out to within a few hundredths.
  static constexpr std::size_t blocks_for_each_worker = 64;

  LpRange lps_;
  unsigned shift_ = 0;
  std::vector<Worker> table_;
};

// One worker's part of that, as a bit for each block. It stays in the cache where a table of single LPs would not.
class OwnedLps {
 public:
  static std::vector<OwnedLps> of_each(const Owners& owners, std::size_t workers) {
    OwnedLps none;
    none.first_ = owners.lps_.first, none.count_ = owners.lps_.size(), none.shift_ = owners.shift_;
    none.words_.resize(owners.table_.size() / 64 + 1);
    std::vector<OwnedLps> all(workers, none);
    for (std::size_t block = 0; block < owners.table_.size(); ++block) {
      if (owners.table_[block] == Owners::other_rank) continue;
      const LpRange lps = owners.lps_of(block);
      OwnedLps& one = all[owners.table_[block]];
      one.words_[block / 64] |= std::uint64_t{1} << block % 64;
      one.size_ += lps.size();
      if (one.run_size_ == 0) one.run_first_ = lps.first;
      if (one.run_first_ + one.run_size_ == lps.first) one.run_size_ += lps.size();
    }
    return all;
  }

  bool contains(LpId lp) const { return lp - run_first_ < run_size_ || contains_by_bit(lp); }
  // The same, with no branch that depends on the answer.
  bool contains_by_bit(LpId lp) const {
    const LpId block = (lp - first_) >> shift_;
    return lp - first_ < count_ && (words_[block / 64] >> block % 64 & 1) != 0;
  }

  std::size_t size() const { return size_; }
  // For a simulated core: see simulated::warm().
  void warm() const { simulated::warm(words_.data(), std::min<std::size_t>(std::span(words_).size_bytes(), 8192)); }

 private:
  LpId run_first_ = 0;  // its first run of ids, which is often its only one
  LpId run_size_ = 0;
  LpId first_ = 0;
  LpId count_ = 0;
  unsigned shift_ = 0;
  LpId size_ = 0;
  std::vector<std::uint64_t> words_;
};

}  // namespace rubato
