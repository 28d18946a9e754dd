#pragma once

#include <rubato/detail/warm_up.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <vector>

namespace rubato {

/// The minimum, maximum and quantiles of any number of samples, in about 16 KiB. All are 0 while it is empty.
///
/// Samples are counted in buckets whose width grows with their size, so a quantile is within 0.8% of the true one, and
/// whole numbers up to 128 are exact. If the samples fill more than 2,048 buckets, which takes nine orders of
/// magnitude, neighbours are joined and that error doubles. The order of the samples makes no difference.
class QuantileSketch {
 public:
  void add(double sample) {
    if (std::isnan(sample)) throw std::invalid_argument("a quantile sketch can't take NaN");
    if (detail::heeds_warm_up()) renew();
    widen(sample + 0.0, sample + 0.0, 1);  // -0 becomes 0
    count_in(bucket_of(sample + 0.0) >> joinings_, 1);
    while (buckets_.size() > most_buckets) join_neighbours();
  }

  void merge(const QuantileSketch& other) {
    if (detail::heeds_warm_up()) renew();
    absorb(other);
  }

  std::uint64_t count() const { return detail::is_stale(is_early_) ? 0 : count_; }
  double minimum() const { return count() > 0 ? minimum_ : 0; }
  double maximum() const { return count() > 0 ? maximum_ : 0; }
  /// The least sample that `share` of all, from 0 to 1, do not exceed. So 0.5 gives the median.
  double quantile(double share) const;

  bool operator==(const QuantileSketch&) const = default;

 private:
  friend class Results;
  friend struct SketchPacking;

  static constexpr std::size_t most_buckets = 2048;
  // A bucket is a double's sign, exponent and first six bits of mantissa. Its count takes the rest of the word.
  static constexpr int count_bits = 46;
  static constexpr std::uint64_t one_bucket = std::uint64_t{1} << count_bits;
  static constexpr std::uint64_t sign = std::uint64_t{1} << 63;

  // In the order of the samples.
  static std::uint64_t bucket_of(double sample) {
    const std::uint64_t rounded = std::bit_cast<std::uint64_t>(sample) + one_bucket / 2;
    return (sample < 0 ? ~rounded : rounded | sign) >> count_bits;
  }
  static double middle_of(std::uint64_t bucket);

  void renew() {
    if (detail::is_stale(is_early_)) *this = {};
    is_early_ = detail::is_early_now();
  }
  void widen(double least, double most, std::uint64_t count) {
    minimum_ = count_ > 0 ? std::min(minimum_, least) : least;
    maximum_ = count_ > 0 ? std::max(maximum_, most) : most;
    count_ += count;
  }
  void count_in(std::uint64_t bucket, std::uint64_t count) {
    const auto place = std::lower_bound(buckets_.begin(), buckets_.end(), bucket << count_bits);
    if (place != buckets_.end() && *place >> count_bits == bucket) {
      *place += count;
    } else {
      buckets_.insert(place, bucket << count_bits | count);
    }
  }
  void absorb(const QuantileSketch& other);
  void join_neighbours();

  std::vector<std::uint64_t> buckets_;  // those that have samples, in order
  std::uint64_t count_ = 0;
  double minimum_ = 0;
  double maximum_ = 0;
  std::uint8_t joinings_ = 0;
  bool is_early_ = false;
};

}  // namespace rubato
