#include <rubato/quantile_sketch.h>

#include <utility>

namespace rubato {

double QuantileSketch::middle_of(std::uint64_t bucket) {
  const std::uint64_t bits = bucket << count_bits;
  const double middle = std::bit_cast<double>((bits & sign) != 0 ? bits & ~sign : ~bits & ~(one_bucket - 1));
  return std::isnan(middle) ? std::copysign(never, middle) : middle;
}

double QuantileSketch::quantile(double share) const {
  if (!(share >= 0 && share <= 1)) throw std::invalid_argument("a quantile needs a share from 0 to 1");
  // In binary, 0.07 times 100 is a little over 7.
  const auto rank = static_cast<std::uint64_t>(std::ceil(share * static_cast<double>(count()) * (1 - 0x1p-50)));
  if (rank <= 1) return minimum();
  if (rank == count_) return maximum_;
  std::uint64_t passed = 0;
  for (const std::uint64_t word : buckets_) {
    if ((passed += word % one_bucket) < rank) continue;
    const std::uint64_t first = word >> count_bits << joinings_;
    const double low = middle_of(first);
    const double high = middle_of(first + (std::uint64_t{1} << joinings_) - 1);
    return std::clamp(low == 0 || high == 0 ? 0 : low / 2 + high / 2, minimum_, maximum_);
  }
  return maximum_;
}

void QuantileSketch::absorb(const QuantileSketch& other) {
  if (other.count() == 0) return;
  widen(other.minimum_, other.maximum_, other.count_);
  while (joinings_ < other.joinings_) join_neighbours();
  for (const std::uint64_t word : other.buckets_)
    count_in(word >> count_bits >> (joinings_ - other.joinings_), word % one_bucket);
  while (buckets_.size() > most_buckets) join_neighbours();
}

void QuantileSketch::join_neighbours() {
  ++joinings_;
  for (const std::uint64_t word : std::exchange(buckets_, {})) count_in(word >> count_bits >> 1, word % one_bucket);
}

}  // namespace rubato
