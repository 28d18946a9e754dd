#include <rubato/results.h>

namespace rubato {
namespace {

template <class Kind, class Values>
auto& find(Values& values, std::string_view name) {
  const auto found = values.find(name);
  if (found == values.end()) throw Error("there is no result named '" + std::string(name) + "'");
  auto* value = std::get_if<Kind>(&found->second);
  if (!value) throw Error("the result '" + std::string(name) + "' is used as two different kinds of figure");
  return *value;
}

template <class Kind>
void combine(Results::Values& values, std::string_view name, const Kind& more) {
  if (!values.contains(name)) {
    values.emplace(name, more);
  } else if constexpr (std::is_arithmetic_v<Kind>) {
    find<Kind>(values, name) += more;
  } else {
    find<Kind>(values, name).merge(more);
  }
}

}  // namespace

void Results::count(std::string_view name, std::uint64_t amount) { combine(values_, name, amount); }
void Results::sum(std::string_view name, double amount) { combine(values_, name, amount); }
void Results::add(std::string_view name, const Mean& samples) { combine(values_, name, samples); }
void Results::add(std::string_view name, const Histogram& samples) { combine(values_, name, samples); }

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
