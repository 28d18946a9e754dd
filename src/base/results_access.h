// What the engine does with Results, and models don't.
#pragma once

#include <rubato/results.h>

namespace rubato {

struct ResultsAccess {
  // While it exists, the LP is adding to them.
  class Turn {
   public:
    Turn(Results& results, LpId lp) : turn_(results.turn_) { turn_.lp = lp; }
    ~Turn() { turn_.lp = detail::Turn::nobody; }
    Turn(const Turn&) = delete;
    Turn& operator=(const Turn&) = delete;

   private:
    detail::Turn& turn_;
  };

  static const std::string& rows(const Results& results) { return results.rows_; }
  static void set_rows(Results& results, std::string_view packed) { results.rows_ = packed; }
};

// Calls visit(name, figure) for those of every kind, in the order of their names.
template <class Visit>
void for_each_figure(const Results& results, Visit visit) {
  const auto visit_entry = [&](const auto& entry) {
    std::visit([&](const auto& figure) { visit(entry.first, figure); }, entry.second);
  };
  auto other = results.order_statistics().begin();
  const auto others_end = results.order_statistics().end();
  for (const auto& entry : results.values()) {
    for (; other != others_end && other->first < entry.first; ++other) visit_entry(*other);
    visit_entry(entry);
  }
  for (; other != others_end; ++other) visit_entry(*other);
}

// What reports show of a sketch.
inline std::array<std::pair<const char*, double>, 6> landmarks_of(const QuantileSketch& sketch) {
  return {{{"min", sketch.minimum()},
           {"p50", sketch.quantile(0.5)},
           {"p90", sketch.quantile(0.9)},
           {"p95", sketch.quantile(0.95)},
           {"p99", sketch.quantile(0.99)},
           {"max", sketch.maximum()}}};
}

}  // namespace rubato
