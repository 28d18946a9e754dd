#pragma once

#include <rubato/statistics.h>

#include <map>
#include <string>
#include <string_view>
#include <variant>

namespace rubato {

/// Named figures. What LPs add under one name is combined, always in LP order.
class Results {
 public:
  using Value = std::variant<std::uint64_t, double, Mean, Histogram>;
  using Values = std::map<std::string, Value, std::less<>>;

  explicit Results(Time time = 0) : time_(time) {}

  void count(std::string_view name, std::uint64_t amount = 1);
  void sum(std::string_view name, double amount);
  /// Pools the samples of all LPs.
  void add(std::string_view name, const Mean& samples);
  void add(std::string_view name, const Histogram& samples);
  /// Gives the mean over the LPs of their means up to time().
  void add(std::string_view name, const TimeMean& level);

  /// The time at which the figures are taken: the mark, or the end of the run.
  Time time() const { return time_; }

  /// These throw Error if the name is missing or is of another kind.
  std::uint64_t counter(std::string_view name) const;
  double total(std::string_view name) const;
  const Mean& mean(std::string_view name) const;
  const Histogram& histogram(std::string_view name) const;

  const Values& values() const { return values_; }
  bool operator==(const Results&) const = default;

 private:
  Time time_;
  Values values_;
};

}  // namespace rubato
