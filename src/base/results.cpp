#include <rubato/results.h>

#include <rubato/detail/model.h>

#include "base/partial_results.h"
#include "base/zone.h"

namespace rubato {
namespace {

template <class Kind, class Entry>
auto& as(Entry& entry) {
  auto* value = std::get_if<Kind>(&entry.second);
  if (!value) throw Error("the result '" + entry.first + "' is used as two different kinds of figure");
  return *value;
}

template <class Kind>
const Kind& find(const Results::Values& values, std::string_view name) {
  const auto found = values.find(name);
  if (found == values.end()) throw Error("there is no result named '" + std::string(name) + "'");
  return as<Kind>(*found);
}

template <class Kind>
constexpr bool depends_on_order = std::is_same_v<Kind, double> || std::is_same_v<Kind, Mean>;

template <class Kind>
void merge_figure(Kind& figure, const Kind& more) {
  if constexpr (std::is_arithmetic_v<Kind>) {
    figure += more;
  } else {
    figure.merge(more);
  }
}

}  // namespace

void detail::Partiality::require_whole() const noexcept {
  if (part) fail("looked at the results of a pass that is under way");  // which then runs again, in order
}

template <class Kind>
void PartialResults::keep(const Kind* figure, const Kind& term) {
  const ZoneScope sheltered(Zone::sheltered);
  auto& all = std::get<Terms<Kind>>(terms_);
  auto terms = std::ranges::find(all, figure, &Terms<Kind>::value_type::first);
  if (terms == all.end()) terms = all.insert(terms, {figure, {}});
  terms->second.push_back(term);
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
    for (const Kind& term : terms->second) merge_figure(sum, term);
    figure = sum;
  }
}

void PartialResults::add_to(Results& whole) const {
  for (const auto& entry : results_.values_)
    std::visit([&](const auto& first) { add_terms(entry.first, first, whole); }, entry.second);
}

template <class Kind>
void Results::combine(std::string_view name, const Kind& more) {
  Kind* figure = recent<Kind>(name);
  if (!figure) {
    // The figures of a pass are the engine's, and no change to what LPs share.
    const ZoneScope zone(current_zone() == Zone::shared || partiality_.part ? Zone::sheltered : current_zone());
    auto entry = values_.lower_bound(name);
    const bool is_new = entry == values_.end() || entry->first != name;
    if (is_new) entry = values_.emplace_hint(entry, name, more);
    recent_.entry_for(name) = &*entry;
    if (is_new) return;
    figure = &as<Kind>(*entry);
  }
  if constexpr (depends_on_order<Kind>) {
    if (partiality_.part) return partiality_.part->keep(figure, more);
  }
  merge_figure(*figure, more);
}

template void Results::combine(std::string_view, const std::uint64_t&);
template void Results::combine(std::string_view, const double&);
template void Results::combine(std::string_view, const Mean&);
template void Results::combine(std::string_view, const Histogram&);

void Results::add(std::string_view name, const TimeMean& level) {
  Mean one_lp;
  one_lp.add(level.mean(time_));
  add(name, one_lp);
}

std::uint64_t Results::counter(std::string_view name) const { return find<std::uint64_t>(values(), name); }
double Results::total(std::string_view name) const { return find<double>(values(), name); }
const Mean& Results::mean(std::string_view name) const { return find<Mean>(values(), name); }
const Histogram& Results::histogram(std::string_view name) const { return find<Histogram>(values(), name); }

}  // namespace rubato
