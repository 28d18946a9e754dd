#include "report/study_page.h"

#include <fmt/format.h>

#include <set>

#include "input/rows.h"
#include "report/html.h"
#include "report/model_charts.h"
#include "report/plots.h"

namespace rubato {
namespace {

constexpr std::size_t most_rows = 500;

// The model's own come first.
std::vector<std::string> results_to_plot(const Study& study) {
  std::set<std::string> all;
  for (const auto& [index, point] : study.points) {
    for (const auto& [name, estimate] : point.estimates) {
      if (!estimate.is_bin && name != "end_time") all.insert(name);
    }
  }
  std::vector<std::string> names(all.begin(), all.end());
  std::stable_partition(names.begin(), names.end(), [](const std::string& name) { return name != "committed_events"; });
  names.resize(std::min(names.size(), most_model_charts));
  return names;
}

// The first flag's values, unless all are numbers.
std::vector<std::string> categories_of(const Study& study) {
  std::vector<std::string> values;
  for (const auto& [index, point] : study.points) {
    if (values.empty() || values.back() != point.values[0]) values.push_back(point.values[0]);
  }
  if (std::ranges::all_of(values, [](const std::string& value) { return number_in(value).has_value(); }))
    values.clear();
  return values;
}

// One for each combination of the other flags.
std::vector<html::Curve> curves_of(const Study& study, const std::string& result,
                                   const std::vector<std::string>& categories) {
  std::vector<html::Curve> curves;
  for (const auto& [index, point] : study.points) {
    std::string name;
    for (std::size_t flag = 1; flag < study.flags.size(); ++flag)
      name += fmt::format("{}{}={}", flag > 1 ? ", " : "", study.flags[flag], point.values[flag]);
    auto curve = std::ranges::find(curves, name, &html::Curve::name);
    if (curve == curves.end()) curve = curves.insert(curve, {name, {}});
    const auto estimate = point.estimates.find(result);
    if (estimate == point.estimates.end()) continue;
    const auto position = static_cast<double>(std::ranges::find(categories, point.values[0]) - categories.begin());
    curve->points.push_back({categories.empty() ? number_in(point.values[0]).value_or(0) : position,
                             estimate->second.mean, estimate->second.half_width});
  }
  return curves;
}

std::string plots_of(const Study& study) {
  const std::vector<std::string> categories = categories_of(study);
  std::string plots;
  std::size_t shown = 0;
  for (const std::string& result : results_to_plot(study)) {
    const std::vector<html::Curve> curves = curves_of(study, result, categories);
    for (std::size_t first = 0; first < curves.size() && shown < 2 * most_model_charts; first += html::most_curves) {
      const auto some = std::span(curves).subspan(first, std::min(html::most_curves, curves.size() - first));
      plots +=
          html::plot(fmt::format("sweep-{}", shown++), result, study.flags[0], {some.begin(), some.end()}, categories);
    }
  }
  return plots;
}

std::string table_of(const Study& study) {
  std::string table = R"(<table id="points"><tr>)";
  for (const std::string& flag : study.flags) table += fmt::format("<th>{}</th>", html::escaped(flag));
  table += "<th>result</th><th>mean</th><th>95% interval</th><th>runs</th></tr>\n";
  std::size_t rows = 0;
  for (const auto& [index, point] : study.points) {
    for (const auto& [name, estimate] : point.estimates) {
      if (estimate.is_bin || ++rows > most_rows) continue;
      table += "<tr>";
      for (const std::string& value : point.values) table += fmt::format("<td>{}</td>", html::escaped(value));
      table +=
          fmt::format("<td>{}</td><td>{:.7g}</td><td>{}</td><td>{}</td></tr>\n", html::escaped(name), estimate.mean,
                      estimate.runs < 2 ? "" : fmt::format("&#177; {:.4g}", estimate.half_width), estimate.runs);
    }
  }
  return table + "</table>" +
         (rows > most_rows ? fmt::format("<p>{} more rows are in the summary.</p>", rows - most_rows) : "");
}

}  // namespace

std::string study_page(const Study& study, const Settings& settings) {
  const std::uint64_t runs = std::max<std::uint64_t>(settings.replications, 1);
  const std::string about =
      study.flags.empty()
          ? fmt::format("{} of {} replications finished, from seed {}.", study.points.at(0).runs.size(), runs,
                        settings.seed)
          : fmt::format("{} of {} points finished, each with {}.", study.points.size(), study.planned_points,
                        runs == 1
                            ? fmt::format("seed {} alone. Add --replications for confidence intervals", settings.seed)
                            : fmt::format("the seeds {} to {}. Bars are 95% confidence intervals", settings.seed,
                                          settings.seed + runs - 1));
  return html::page(fmt::format("<p id=\"verdict\">{}</p>\n<main>{}<section class=\"wide\">{}</section></main>", about,
                                study.flags.empty() ? "" : plots_of(study), table_of(study)));
}

}  // namespace rubato
