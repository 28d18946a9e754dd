// Accumulators to keep as members of an LP and to hand to Results at the end. With --warm-up, each starts afresh at
// that time.
#pragma once

#include <rubato/quantile_sketch.h>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>
#include <vector>

namespace rubato {

/// The mean and spread of a series of samples. All of them are 0 while it is empty.
class Mean {
 public:
  void add(double sample) {
    if (detail::heeds_warm_up()) renew();
    const double distance = sample - mean_;
    mean_ += distance / static_cast<double>(++count_);
    squares_ += distance * (sample - mean_);
  }

  void merge(const Mean& other) {
    if (detail::heeds_warm_up()) renew();
    absorb(other);
  }

  std::uint64_t count() const { return detail::is_stale(is_early_) ? 0 : static_cast<std::uint64_t>(count_); }
  double mean() const { return count() > 0 ? mean_ : 0; }
  double deviation() const { return count() < 2 ? 0 : std::sqrt(squares_ / static_cast<double>(count() - 1)); }
  bool operator==(const Mean& other) const {
    return count() == other.count() && (count() == 0 || (mean_ == other.mean_ && squares_ == other.squares_));
  }

 private:
  friend class Results;

  void renew() {
    if (detail::is_stale(is_early_)) *this = {};
    is_early_ = detail::is_early_now();
  }
  void absorb(const Mean& other) {
    const std::uint64_t more = other.count();
    if (more == 0) return;
    const double distance = other.mean_ - mean_;
    const double share = static_cast<double>(more) / static_cast<double>(count_ + more);
    squares_ += other.squares_ + distance * distance * static_cast<double>(count_) * share;
    mean_ += distance * share;
    count_ += more;
  }

  std::uint64_t count_ : 63 = 0;
  bool is_early_ : 1 = false;
  double mean_ = 0;
  double squares_ = 0;
};

/// The mean over time of a level, such as a queue's length. The level is 0 until it is first set.
class TimeMean {
 public:
  void set(Time now, double level) {
    if (detail::heeds_warm_up()) pass_warm_up(now);
    area_ += level_ * (now - since_);
    since_ = now;
    level_ = level;
  }

  /// Starts afresh from `now`, at the level that it has.
  void reset(Time now) {
    area_ = 0;
    start_ = since_ = now;
  }

  double level() const { return level_; }
  /// The mean up to `now`, from time 0 or from the last reset.
  double mean(Time now) const {
    TimeMean own = *this;
    if (detail::heeds_warm_up()) own.pass_warm_up(now);
    return now > own.start_ ? (own.area_ + level_ * (now - own.since_)) / (now - own.start_) : level_;
  }

 private:
  void pass_warm_up(Time now) {
    if (const Time end = detail::warm_up_end(); since_ < end && end <= now) reset(end);
  }

  double area_ = 0;
  double level_ = 0;
  Time since_ = 0;
  Time start_ = 0;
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
    if (detail::heeds_warm_up()) renew();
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
    if (detail::heeds_warm_up()) renew();
    absorb(other);
  }

  double low() const { return low_; }
  double high() const { return high_; }
  const std::vector<std::uint64_t>& bins() const { return is_stale() ? fresh_bins_ : bins_; }
  std::uint64_t below() const { return is_stale() ? 0 : below_; }
  std::uint64_t above() const { return is_stale() ? 0 : above_; }
  bool operator==(const Histogram& other) const {
    return low_ == other.low_ && high_ == other.high_ && bins() == other.bins() && below() == other.below() &&
           above() == other.above();
  }

 private:
  friend class Results;

  bool is_stale() const { return detail::is_stale(!fresh_bins_.empty()); }
  void renew() {
    if (is_stale()) bins_ = std::exchange(fresh_bins_, {}), below_ = above_ = 0;
    if (detail::is_early_now()) fresh_bins_.resize(bins_.size());
  }
  void absorb(const Histogram& other) {
    if (low_ != other.low_ || high_ != other.high_ || bins_.size() != other.bins_.size()) {
      throw std::invalid_argument("histograms under one name must have the same bounds and bins");
    }
    if (other.is_stale()) return;
    for (std::size_t bin = 0; bin < bins_.size(); ++bin) bins_[bin] += other.bins_[bin];
    below_ += other.below_;
    above_ += other.above_;
  }

  double low_;
  double high_;
  std::vector<std::uint64_t> bins_;
  std::uint64_t below_ = 0;
  std::uint64_t above_ = 0;
  std::vector<std::uint64_t> fresh_bins_;  // zeroes, while the counts are early ones
};

}  // namespace rubato
