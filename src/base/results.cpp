#include <rubato/results.h>

#include <rubato/detail/model.h>

#include "base/packing.h"
#include "base/partial_results.h"
#include "base/zone.h"

namespace rubato {
namespace {

[[noreturn]] void refuse_kind(std::string_view name) {
  throw Error("the result '" + std::string(name) + "' is used as two different kinds of figure");
}

template <class Kind, class Entry>
auto& as(Entry& entry) {
  auto* value = std::get_if<Kind>(&entry.second);
  if (!value) refuse_kind(entry.first);
  return *value;
}

template <class Kind, class Figures, class Others>
const Kind& find(const Figures& figures, const Others& others, std::string_view name) {
  if (const auto found = figures.find(name); found != figures.end()) return as<Kind>(*found);
  if (others.contains(name)) refuse_kind(name);
  throw Error("there is no result named '" + std::string(name) + "'");
}

template <class Kind>
constexpr bool depends_on_order = std::is_same_v<Kind, double> || std::is_same_v<Kind, Mean>;
template <class Kind>
constexpr bool is_order_statistic = std::is_same_v<Kind, Results::Extreme> || std::is_same_v<Kind, QuantileSketch>;

}  // namespace

// Figures never start afresh, whenever they were taken.
template <class Kind>
Kind Results::first_figure(const Kind& given) {
  if constexpr (std::is_same_v<Kind, Histogram>) {
    return {given.low(), given.high(), given.bins(), given.below(), given.above()};
  } else if constexpr (requires { given.is_early_; }) {
    Kind figure = given.count() > 0 ? given : Kind();
    figure.is_early_ = false;
    return figure;
  } else {
    return given;
  }
}

template <class Kind>
void Results::merge_figure(Kind& figure, const Kind& more) {
  if constexpr (std::is_arithmetic_v<Kind>) {
    figure += more;
  } else if constexpr (std::is_same_v<Kind, Extreme>) {
    figure.value = more.is_maximum ? std::max(figure.value, more.value) : std::min(figure.value, more.value);
  } else {
    figure.absorb(more);
  }
}

// Then what they allocate is no LP's, and no change to what LPs share.
bool Results::belongs_to_engine() const {
  return current_zone() == Zone::shared || partiality_.part || turn_.lp != detail::Turn::nobody;
}

void detail::Partiality::require_whole() const noexcept {
  if (part) fail("looked at the results of a pass that is under way");  // which then runs again, in order
}

template <class Kind>
void PartialResults::keep(const Kind* figure, const Kind& term) {
  const ZoneScope sheltered(Zone::sheltered);
  auto& all = std::get<Terms<Kind>>(terms_);
  auto terms = std::ranges::find(all, figure, &Terms<Kind>::value_type::first);
  if (terms == all.end()) terms = all.insert(terms, {figure, {}});
  terms->second.push_back(Results::first_figure(term));
}

template <class Kind>
void PartialResults::add_terms(std::string_view name, const Kind& first, Results& whole) const {
  whole.combine(name, first);
  if constexpr (depends_on_order<Kind>) {
    const auto& all = std::get<Terms<Kind>>(terms_);
    const auto terms = std::ranges::find(all, &first, &Terms<Kind>::value_type::first);
    if (terms == all.end()) return;
    Kind& figure = *whole.recent<Kind>(name);
    Kind sum = figure;
    for (const Kind& term : terms->second) Results::merge_figure(sum, term);
    figure = sum;
  }
}

void PartialResults::add_to(Results& whole) const {
  const auto add = [&](const auto& entry) {
    std::visit([&](const auto& first) { add_terms(entry.first, first, whole); }, entry.second);
  };
  std::ranges::for_each(results_.values_, add);
  std::ranges::for_each(results_.order_statistics_, add);
  whole.rows_ += results_.rows_;
}

template <class Kind>
void Results::combine(std::string_view name, const Kind& more) {
  if constexpr (is_order_statistic<Kind>) {
    const ZoneScope zone(belongs_to_engine() ? Zone::sheltered : current_zone());
    const auto entry = order_statistics_.find(name);
    if (entry == order_statistics_.end()) {
      if (values_.contains(name)) refuse_kind(name);
      return void(order_statistics_.emplace(name, first_figure(more)));
    }
    Kind& figure = as<Kind>(*entry);
    if constexpr (std::is_same_v<Kind, Extreme>) {
      if (figure.is_maximum != more.is_maximum) refuse_kind(name);
    }
    merge_figure(figure, more);
  } else {
    Kind* figure = recent<Kind>(name);
    if (!figure) {
      const ZoneScope zone(belongs_to_engine() ? Zone::sheltered : current_zone());
      auto entry = values_.lower_bound(name);
      const bool is_new = entry == values_.end() || entry->first != name;
      if (is_new && order_statistics_.contains(name)) refuse_kind(name);
      if (is_new) entry = values_.emplace_hint(entry, name, first_figure(more));
      recent_.entry_for(name) = &*entry;
      if (is_new) return;
      figure = &as<Kind>(*entry);
    }
    if constexpr (depends_on_order<Kind>) {
      if (partiality_.part) return partiality_.part->keep(figure, more);
    }
    merge_figure(*figure, more);
  }
}

template void Results::combine(std::string_view, const std::uint64_t&);
template void Results::combine(std::string_view, const double&);
template void Results::combine(std::string_view, const Mean&);
template void Results::combine(std::string_view, const Histogram&);
template void Results::combine(std::string_view, const QuantileSketch&);

void Results::add(std::string_view name, const TimeMean& level) {
  Mean one_lp;
  one_lp.add(level.mean(time_));
  add(name, one_lp);
}

// Adding 0 turns -0 into 0, which would otherwise depend on the order.
void Results::minimum(std::string_view name, double value) {
  if (!std::isnan(value)) combine(name, Extreme{false, value + 0.0});
}
void Results::maximum(std::string_view name, double value) {
  if (!std::isnan(value)) combine(name, Extreme{true, value + 0.0});
}

LpId Results::self() const {
  if (turn_.lp == detail::Turn::nobody)
    throw Error("results.self() and results.row() are for an LP's finish() and observe()");
  return turn_.lp;
}

void Results::row(std::span<const Cell> cells) {
  const LpId lp = self();
  for (const Cell& cell : cells) {
    if (std::ranges::count(cells, cell.column, &Cell::column) > 1)
      throw Error("a row has the column '" + std::string(cell.column) + "' twice");
  }
  const ZoneScope sheltered(Zone::sheltered);
  pack(rows_, std::array{lp, static_cast<LpId>(cells.size())});
  for (const Cell& cell : cells) {
    pack_text(rows_, cell.column);
    pack(rows_, static_cast<std::uint8_t>(cell.value.index()));
    const auto pack_value = [&]<class Value>(Value value) {
      if constexpr (std::is_arithmetic_v<Value>) {
        pack(rows_, value);
      } else {
        pack_text(rows_, value);
      }
    };
    std::visit(pack_value, cell.value);
  }
}

void Results::for_each_row(const std::function<void(LpId, std::span<const Cell>)>& visit) const {
  partiality_.require_whole();
  std::vector<Cell> cells;
  for (Unpacker in(rows_); !in.empty(); cells.clear()) {
    const auto [lp, size] = in.value<std::array<LpId, 2>>();
    while (cells.size() < size) {
      const std::string_view column = in.text();
      const auto kind = in.value<std::uint8_t>();
      cells.push_back(kind == 0   ? Cell(column, in.value<std::int64_t>())
                      : kind == 1 ? Cell(column, in.value<std::uint64_t>())
                      : kind == 2 ? Cell(column, in.value<double>())
                                  : Cell(column, in.text()));
    }
    visit(lp, cells);
  }
}

std::uint64_t Results::counter(std::string_view name) const {
  return find<std::uint64_t>(values(), order_statistics_, name);
}
double Results::total(std::string_view name) const { return find<double>(values(), order_statistics_, name); }
const Mean& Results::mean(std::string_view name) const { return find<Mean>(values(), order_statistics_, name); }
const Histogram& Results::histogram(std::string_view name) const {
  return find<Histogram>(values(), order_statistics_, name);
}
const QuantileSketch& Results::quantiles(std::string_view name) const {
  return find<QuantileSketch>(order_statistics(), values_, name);
}
double Results::extreme(std::string_view name) const { return find<Extreme>(order_statistics(), values_, name).value; }

}  // namespace rubato
