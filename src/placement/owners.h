#pragma once

#include <rubato/types.h>

#include <cstdint>
#include <vector>

namespace rubato {

// Which worker runs each LP. LPs are dealt in blocks of neighbours, few enough for the table to stay in cache.
class Owners {
 public:
  using Worker = std::uint16_t;

  // Equal runs of neighbouring LPs, in the order of the workers.
  Owners(LpId lps, unsigned workers) {
    while ((lps - 1) >> shift_ >= most_blocks + 64 * workers) ++shift_;
    blocks_.resize(((lps - 1) >> shift_) + 1);
    for (std::size_t block = 0; block < blocks_.size(); ++block) {
      blocks_[block] = static_cast<Worker>(block * workers / blocks_.size());
    }
  }

  unsigned of(LpId lp) const { return blocks_[lp >> shift_]; }

 private:
  static constexpr std::size_t most_blocks = 1024;

  unsigned shift_ = 0;
  std::vector<Worker> blocks_;
};

}  // namespace rubato
