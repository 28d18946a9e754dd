#pragma once

#include <rubato/statistics.h>

#include <array>
#include <map>
#include <string>
#include <string_view>
#include <variant>

namespace rubato {

class PartialResults;

namespace detail {

// Marks results that hold only some LPs' figures. To look at such, or to copy or replace them, ends a parallel pass.
struct Partiality {
  Partiality() = default;
  Partiality(const Partiality& other) noexcept { other.require_whole(); }
  // NOLINTNEXTLINE(bugprone-unhandled-self-assignment): nothing changes
  Partiality& operator=(const Partiality& other) noexcept { return require_whole(), other.require_whole(), *this; }
  ~Partiality() = default;
  bool operator==(const Partiality& other) const { return require_whole(), other.require_whole(), true; }

  void require_whole() const noexcept;

  PartialResults* part = nullptr;
};

}  // namespace detail

/// Named figures. What LPs add under one name is combined, always in LP order.
class Results {
 public:
  using Value = std::variant<std::uint64_t, double, Mean, Histogram>;
  using Values = std::map<std::string, Value, std::less<>>;

  explicit Results(Time time = 0) : time_(time) {}

  void count(std::string_view name, std::uint64_t amount = 1) {
    if (auto* counter = recent<std::uint64_t>(name)) {
      *counter += amount;
    } else {
      combine(name, amount);
    }
  }
  void sum(std::string_view name, double amount) { combine(name, amount); }
  /// Pools the samples of all LPs.
  void add(std::string_view name, const Mean& samples) { combine(name, samples); }
  void add(std::string_view name, const Histogram& samples) { combine(name, samples); }
  /// Gives the mean over the LPs of their means up to time().
  void add(std::string_view name, const TimeMean& level);

  /// The time at which the figures are taken: the mark, or the end of the run.
  Time time() const { return time_; }

  /// These throw Error if the name is missing or is of another kind.
  std::uint64_t counter(std::string_view name) const;
  double total(std::string_view name) const;
  const Mean& mean(std::string_view name) const;
  const Histogram& histogram(std::string_view name) const;

  const Values& values() const { return partiality_.require_whole(), values_; }
  bool operator==(const Results&) const = default;

 private:
  friend class PartialResults;

  // Every LP gives the same few names, so the entries last used are kept at hand. A copy starts with none.
  struct Recent {
    Recent() = default;
    Recent(const Recent& /*other*/) noexcept {}
    Recent(Recent&& other) noexcept { other.entries = {}; }
    // NOLINTNEXTLINE(bugprone-unhandled-self-assignment): forgetting is always safe
    Recent& operator=(const Recent& /*other*/) noexcept { return entries = {}, *this; }
    Recent& operator=(Recent&& other) noexcept { return entries = other.entries = {}, *this; }
    ~Recent() = default;
    bool operator==(const Recent& /*other*/) const { return true; }

    // The compiler works this out for a literal.
    Values::value_type*& entry_for(std::string_view name) {
      const auto letter = [&](std::size_t at) -> std::size_t { return at < name.size() ? name[at] & 0xff : 0; };
      const std::size_t hash = letter(0) + 7 * letter(name.size() / 2) + 19 * letter(name.size() - 1) + name.size();
      return entries[hash % entries.size()];
    }

    std::array<Values::value_type*, 64> entries{};
  };

  template <class Kind>
  Kind* recent(std::string_view name) {
    Values::value_type* entry = recent_.entry_for(name);
    return entry && entry->first == name ? std::get_if<Kind>(&entry->second) : nullptr;
  }
  template <class Kind>
  void combine(std::string_view name, const Kind& more);

  detail::Partiality partiality_;  // first, so that it is copied and compared first
  Time time_;
  Values values_;
  Recent recent_;
};

}  // namespace rubato
