#pragma once

#include <rubato/statistics.h>

#include <array>
#include <concepts>
#include <functional>
#include <initializer_list>
#include <map>
#include <span>
#include <string>
#include <string_view>
#include <variant>

namespace rubato {

class PartialResults;
struct ResultsAccess;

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

// The LP whose turn it is to add to a pass's results. A copy of those has none.
struct Turn {
  static constexpr LpId nobody = ~LpId{0};

  Turn() = default;
  Turn(const Turn& /*other*/) noexcept {}
  // NOLINTNEXTLINE(bugprone-unhandled-self-assignment): nothing changes
  Turn& operator=(const Turn& /*other*/) noexcept { return *this; }
  ~Turn() = default;
  bool operator==(const Turn& /*other*/) const { return true; }

  LpId lp = nobody;
};

}  // namespace detail

/// Named figures. What LPs add under one name is combined, always in LP order.
class Results {
 public:
  using Value = std::variant<std::uint64_t, double, Mean, Histogram>;
  using Values = std::map<std::string, Value, std::less<>>;

  struct Extreme {
    bool is_maximum = false;
    double value = 0;
    bool operator==(const Extreme&) const = default;
  };
  using OrderStatistic = std::variant<Extreme, QuantileSketch>;
  using OrderStatistics = std::map<std::string, OrderStatistic, std::less<>>;

  /// One entry of a row: its column's name, and a number or text. It only refers to those texts.
  struct Cell {
    template <std::integral Number>
    Cell(std::string_view name, Number number)
        : column(name),
          value(static_cast<std::conditional_t<std::is_signed_v<Number>, std::int64_t, std::uint64_t>>(number)) {}
    template <std::floating_point Number>
    Cell(std::string_view name, Number number) : column(name), value(static_cast<double>(number)) {}
    Cell(std::string_view name, std::string_view text) : column(name), value(text) {}

    std::string_view column;
    std::variant<std::int64_t, std::uint64_t, double, std::string_view> value;
  };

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

  void add(std::string_view name, const QuantileSketch& samples) { combine(name, samples); }
  /// These keep the least or the greatest of what the LPs give. NaN is left out.
  void minimum(std::string_view name, double value);
  void maximum(std::string_view name, double value);

  /// Adds a row for --table, as in `results.row({{"town", name}, {"cases", cases}})`.
  void row(std::initializer_list<Cell> cells) { row(std::span(cells)); }
  void row(std::span<const Cell> cells);

  /// In finish() and observe(), the LP that is being asked. Anywhere else it throws Error.
  LpId self() const;
  /// The time at which the figures are taken: the mark, or the end of the run.
  Time time() const { return time_; }

  /// These throw Error if the name is missing or is of another kind.
  std::uint64_t counter(std::string_view name) const;
  double total(std::string_view name) const;
  const Mean& mean(std::string_view name) const;
  const Histogram& histogram(std::string_view name) const;
  const QuantileSketch& quantiles(std::string_view name) const;
  double extreme(std::string_view name) const;

  const Values& values() const { return partiality_.require_whole(), values_; }
  const OrderStatistics& order_statistics() const { return partiality_.require_whole(), order_statistics_; }
  /// In LP order.
  void for_each_row(const std::function<void(LpId, std::span<const Cell>)>& visit) const;
  bool operator==(const Results&) const = default;

 private:
  friend class PartialResults;
  friend struct ResultsAccess;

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
  template <class Kind>
  static Kind first_figure(const Kind& given);
  template <class Kind>
  static void merge_figure(Kind& figure, const Kind& more);
  bool belongs_to_engine() const;

  detail::Partiality partiality_;  // first, so that it is copied and compared first
  Time time_;
  Values values_;
  OrderStatistics order_statistics_;  // apart, as programs visit a Value with one function for each kind
  std::string rows_;                  // packed
  detail::Turn turn_;
  Recent recent_;
};

}  // namespace rubato
