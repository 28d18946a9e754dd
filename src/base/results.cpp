#include <rubato/results.h>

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

}  // namespace

template <class Kind>
void Results::combine(std::string_view name, const Kind& more) {
  Kind* figure = recent<Kind>(name);
  if (!figure) {
    // The figures of a pass are the engine's, and no change to what LPs share.
    const ZoneScope zone(current_zone() == Zone::shared ? Zone::sheltered : current_zone());
    auto entry = values_.lower_bound(name);
    const bool is_new = entry == values_.end() || entry->first != name;
    if (is_new) entry = values_.emplace_hint(entry, name, more);
    recent_.entry_for(name) = &*entry;
    if (is_new) return;
    figure = &as<Kind>(*entry);
  }
  if constexpr (std::is_arithmetic_v<Kind>) {
    *figure += more;
  } else {
    figure->merge(more);
  }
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

std::uint64_t Results::counter(std::string_view name) const { return find<std::uint64_t>(values_, name); }
double Results::total(std::string_view name) const { return find<double>(values_, name); }
const Mean& Results::mean(std::string_view name) const { return find<Mean>(values_, name); }
const Histogram& Results::histogram(std::string_view name) const { return find<Histogram>(values_, name); }

}  // namespace rubato
