#include "report/replications.h"

#include <fmt/format.h>

#include <nlohmann/json.hpp>
#include <numbers>

#include "report/csv.h"
#include "report/figures.h"

namespace rubato {
namespace {

using SortedJson = nlohmann::json;

Figures figures_of(const FinishedRun& run) {
  Figures figures = figures_of(run.results);
  figures.try_emplace("committed_events", Figure{static_cast<double>(run.committed_events)});
  figures.try_emplace("end_time", Figure{run.end_time});
  return figures;
}

std::string as_table(const Study& study) {
  std::vector<std::size_t> widths;
  for (const std::string& flag : study.flags) widths.push_back(flag.size());
  std::size_t width = 6;
  for (const auto& [index, point] : study.points) {
    for (std::size_t flag = 0; flag < widths.size(); ++flag)
      widths[flag] = std::max(widths[flag], point.values[flag].size());
    for (const auto& [name, estimate] : point.estimates) width = std::max(width, name.size());
  }
  const auto padded = [](const std::string& word, std::size_t size) {
    return word + std::string(size - word.size() + 2, ' ');
  };
  const auto keys = [&](const std::vector<std::string>& words) {
    std::string text;
    for (std::size_t flag = 0; flag < widths.size(); ++flag) text += padded(words[flag], widths[flag]);
    return text;
  };
  std::string text = fmt::format("{}{}{:>13}  {:>13}  {:>6}\n", keys(study.flags), padded("result", width), "mean",
                                 "95% interval", "runs");
  for (const auto& [index, point] : study.points) {
    for (const auto& [name, estimate] : point.estimates) {
      const std::string interval = estimate.runs < 2 ? "-" : fmt::format("+-{:.4g}", estimate.half_width);
      text += fmt::format("{}{}{:13.7g}  {:>13}  {:6}\n", keys(point.values), padded(name, width), estimate.mean,
                          interval, estimate.runs);
    }
  }
  return text;
}

std::string as_csv(const Study& study) {
  const std::vector<std::string> fixed{"result", "mean", "low", "high", "runs", "format_version"};
  std::string text = csv::headings(csv::distinct(study.flags, fixed)) + csv::headings(fixed);
  text.back() = '\n';
  for (const auto& [index, point] : study.points) {
    std::string keys;
    for (const std::string& value : point.values) keys += csv::value(value) + ',';
    for (const auto& [name, estimate] : point.estimates) {
      const auto [mean, half, runs, is_bin] = estimate;
      text += fmt::format("{}{},{},{},{},1\n", keys, csv::text(name), mean,
                          runs < 2 ? "," : fmt::format("{},{}", mean - half, mean + half), runs);
    }
  }
  return text;
}

void add_point(SortedJson& json, const Study::Point& point) {
  json["digests"] = SortedJson::array();
  for (const FinishedRun& run : point.runs) json["digests"].push_back(fmt::format("{:016x}", run.digest));
  for (const auto& [name, estimate] : point.estimates) {
    const auto [mean, half, runs, is_bin] = estimate;
    json["results"][name] = {{"mean", mean}, {"low", mean - half}, {"high", mean + half}, {"runs", runs}};
  }
}

SortedJson value_in(const std::string& text) {
  SortedJson number = SortedJson::parse(text, nullptr, false);
  return number.is_number() ? number : SortedJson(text);
}

std::string as_json(const Study& study, const Settings& settings, const SortedJson& parameters) {
  SortedJson json{{"format_version", 1}, {"first_seed", settings.seed}};
  if (study.flags.empty()) {
    json["replications"] = study.points.at(0).runs.size();
    add_point(json, study.points.at(0));
  } else {
    json.update({{"replications", std::max<std::uint64_t>(settings.replications, 1)},
                 {"sweep", study.flags},
                 {"planned_points", study.planned_points},
                 {"points", SortedJson::array()}});
    for (const auto& [index, point] : study.points) {
      SortedJson& entry = json["points"].emplace_back();
      for (std::size_t flag = 0; flag < study.flags.size(); ++flag)
        entry["parameters"][study.flags[flag]] = value_in(point.values[flag]);
      add_point(entry, point);
    }
  }
  for (const auto& [name, value] : parameters.items()) {
    if (std::ranges::find(study.flags, name) == study.flags.end()) json["parameters"][name] = value;
  }
  return json.dump(2, ' ', false, SortedJson::error_handler_t::replace) + "\n";
}

}  // namespace

// With t = sqrt(n) tan(a), the density is proportional to cos(a)^(n - 1). This adds up strips of that.
double t_quantile(std::uint64_t degrees_of_freedom) {
  const auto n = static_cast<double>(degrees_of_freedom);
  // NOLINTNEXTLINE(concurrency-mt-unsafe): the runs have ended
  const double scale = std::exp(std::lgamma((n + 1) / 2) - std::lgamma(n / 2)) / std::sqrt(std::numbers::pi);
  const double step = 1e-3 / std::sqrt(n);
  double area = 0;
  for (int strips = 0;; ++strips) {
    const double density = scale * std::pow(std::cos((strips + 0.5) * step), n - 1);
    if (area + density * step >= 0.475) return std::sqrt(n) * std::tan(strips * step + (0.475 - area) / density);
    area += density * step;
  }
}

// A sum that a run never adds to is 0 there. A mean of no samples is left out.
Estimates estimates_of(std::span<const FinishedRun> runs) {
  std::map<std::string, std::pair<Mean, Figure>> samples;
  for (const FinishedRun& run : runs) {
    for (const auto& [name, figure] : figures_of(run)) {
      if (!std::isnan(figure.value) || figure.is_sum)
        samples.try_emplace(name, Mean(), figure).first->second.first.add(figure.value);
    }
  }
  std::map<std::uint64_t, double> quantiles;  // each takes thousands of steps
  Estimates estimates;
  for (auto& [name, entry] : samples) {
    auto& [mean, figure] = entry;
    while (figure.is_sum && mean.count() < runs.size()) mean.add(0);
    const std::uint64_t count = mean.count();
    if (!quantiles.contains(count)) quantiles[count] = count < 2 ? NAN : t_quantile(count - 1);
    estimates[name] = {mean.mean(), quantiles[count] * mean.deviation() / std::sqrt(static_cast<double>(count)), count,
                       figure.is_bin};
  }
  return estimates;
}

std::string study_text(const Study& study, const Settings& settings, Settings::Format format,
                       const nlohmann::ordered_json& parameters) {
  return format == Settings::Format::table ? as_table(study)
         : format == Settings::Format::csv ? as_csv(study)
                                           : as_json(study, settings, parameters);
}

}  // namespace rubato
