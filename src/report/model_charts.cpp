#include "report/model_charts.h"

#include <fmt/format.h>

#include "report/figures.h"
#include "report/plots.h"

namespace rubato {
namespace {

std::string charts_of(const Series& series) {
  constexpr std::size_t most_points = 600;
  std::map<Time, Figures> marks;
  Figures all;
  const std::size_t points = std::min(series.size(), most_points);
  for (std::size_t point = 0; point < points; ++point) {
    const Results observed = series[points < 2 ? 0 : point * (series.size() - 1) / (points - 1)];
    Figures& figures = marks[observed.time()] = figures_of(observed);
    std::erase_if(figures, [](const auto& entry) { return entry.second.is_bin; });
    all.insert(figures.begin(), figures.end());
  }
  std::string charts;
  std::size_t shown = 0;
  for (const auto& [name, kind] : all) {
    if (shown == most_model_charts)
      return charts + fmt::format("<p>{} more are in the file of --series.</p>", all.size() - shown);
    html::Curve curve;
    for (const auto& [time, figures] : marks) {
      const auto found = figures.find(name);
      curve.points.push_back({time, found != figures.end() ? found->second.value : kind.is_sum ? 0 : NAN});
    }
    charts += html::plot(fmt::format("series-{}", shown++), name, "time", {curve});
  }
  return charts;
}

}  // namespace

std::string model_charts(const Results& results, const Series& series) {
  std::string charts = charts_of(series);
  std::size_t shown = 0;
  for (const auto& [name, value] : results.values()) {
    const auto* histogram = std::get_if<Histogram>(&value);
    if (histogram && shown < most_model_charts)
      charts += html::histogram_chart(fmt::format("histogram-{}", shown++), name, *histogram);
  }
  return charts;
}

}  // namespace rubato
