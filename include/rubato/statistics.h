// Accumulators to keep as members of an LP and to hand to Results at the end.
#pragma once

#include <rubato/types.h>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

namespace rubato {

/// The mean and spread of a series of samples. All of them are 0 while it is empty.
class Mean {
 public:
  void add(double sample) {
    const double distance = sample - mean_;
    mean_ += distance / static_cast<double>(++count_);
    squares_ += distance * (sample - mean_);
  }

  void merge(const Mean& other) {
    if (other.count_ == 0) return;
    const double distance = other.mean_ - mean_;
    const double share = static_cast<double>(other.count_) / static_cast<double>(count_ + other.count_);
    squares_ += other.squares_ + distance * distance * static_cast<double>(count_) * share;
    mean_ += distance * share;
    count_ += other.count_;
  }

  std::uint64_t count() const { return count_; }
  double mean() const { return mean_; }
  double deviation() const { return count_ < 2 ? 0 : std::sqrt(squares_ / static_cast<double>(count_ - 1)); }
  bool operator==(const Mean&) const = default;

 private:
  std::uint64_t count_ = 0;
  double mean_ = 0;
  double squares_ = 0;
};

/// The mean over time of a level, such as a queue's length. The level is 0 until it is first set.
class TimeMean {
 public:
  void set(Time now, double level) {
    area_ += level_ * (now - since_);
    since_ = now;
    level_ = level;
  }

  /// The mean from time 0 to `now`.
  double mean(Time now) const { return now > 0 ? (area_ + level_ * (now - since_)) / now : level_; }

 private:
  double area_ = 0;
  double level_ = 0;
  Time since_ = 0;
};

/// Counts of samples in equal bins over [low, high), and of those outside. NaN counts as above.
class Histogram {
 public:
  Histogram(double low, double high, std::size_t bins) : low_(low), high_(high), bins_(bins) {
    if (!(low < high) || std::isinf(high - low) || bins == 0) {
      throw std::invalid_argument("a histogram needs finite bounds with low < high, and at least one bin");
    }
  }

  /// With counts that were taken elsewhere.
  Histogram(double low, double high, std::vector<std::uint64_t> bins, std::uint64_t below, std::uint64_t above)
      : Histogram(low, high, bins.size()) {
    bins_ = std::move(bins);
    below_ = below;
    above_ = above;
  }

  void add(double sample) {
    if (sample < low_) {
      ++below_;
    } else if (sample < high_) {
      const double position = (sample - low_) / (high_ - low_) * static_cast<double>(bins_.size());
      ++bins_[std::min(static_cast<std::size_t>(position), bins_.size() - 1)];
    } else {
      ++above_;
    }
  }

  void merge(const Histogram& other) {
    if (low_ != other.low_ || high_ != other.high_ || bins_.size() != other.bins_.size()) {
      throw std::invalid_argument("histograms under one name must have the same bounds and bins");
    }
    for (std::size_t bin = 0; bin < bins_.size(); ++bin) bins_[bin] += other.bins_[bin];
    below_ += other.below_;
    above_ += other.above_;
  }

  double low() const { return low_; }
  double high() const { return high_; }
  const std::vector<std::uint64_t>& bins() const { return bins_; }
  std::uint64_t below() const { return below_; }
  std::uint64_t above() const { return above_; }
  bool operator==(const Histogram&) const = default;

 private:
  double low_;
  double high_;
  std::vector<std::uint64_t> bins_;
  std::uint64_t below_ = 0;
  std::uint64_t above_ = 0;
};

}  // namespace rubato
