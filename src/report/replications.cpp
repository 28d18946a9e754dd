#include "report/replications.h"

#include <fmt/format.h>

#include <nlohmann/json.hpp>
#include <numbers>

namespace rubato {
namespace {

using Figures = std::map<std::string, Mean>;

void add(Figures& figures, const std::string& name, std::uint64_t count) {
  figures[name].add(static_cast<double>(count));
}
void add(Figures& figures, const std::string& name, double sum) { figures[name].add(sum); }
void add(Figures& figures, const std::string& name, const Mean& mean) {
  if (mean.count() > 0) figures[name].add(mean.mean());
}
void add(Figures& figures, const std::string& name, const Histogram& histogram) {
  const std::size_t digits = std::to_string(histogram.bins().size()).size();
  for (std::size_t bin = 0; bin < histogram.bins().size(); ++bin)
    add(figures, fmt::format("{}[{:0{}}]", name, bin, digits), histogram.bins()[bin]);
}

// Each takes thousands of steps, and most results have the same number of runs.
class Quantiles {
 public:
  double of(std::uint64_t degrees_of_freedom) {
    const auto [known, is_new] = known_.try_emplace(degrees_of_freedom);
    return is_new ? known->second = t_quantile(degrees_of_freedom) : known->second;
  }

 private:
  std::map<std::uint64_t, double> known_;
};

// NaN for a single run.
double half_width(const Mean& mean, Quantiles& quantiles) {
  if (mean.count() < 2) return std::nan("");
  return quantiles.of(mean.count() - 1) * mean.deviation() / std::sqrt(static_cast<double>(mean.count()));
}

std::string as_table(const Figures& figures) {
  Quantiles quantiles;
  std::size_t width = 6;
  for (const auto& [name, mean] : figures) width = std::max(width, name.size());
  std::string text = fmt::format("{:{}}  {:>13}  {:>13}  {:>6}\n", "result", width, "mean", "95% interval", "runs");
  for (const auto& [name, mean] : figures) {
    const std::string interval = mean.count() < 2 ? "-" : fmt::format("+-{:.4g}", half_width(mean, quantiles));
    text += fmt::format("{}{:{}}  {:13.7g}  {:>13}  {:6}\n", name, "", width - name.size(), mean.mean(), interval,
                        mean.count());
  }
  return text;
}

// A spreadsheet would run a cell that starts like a formula.
std::string csv_text(const std::string& name) {
  std::string cell = name.find_first_of("=+-@\t\r") == 0 ? "\"'" : "\"";
  for (const char letter : name) cell.append(letter == '"' ? 2 : 1, letter);
  return cell + '"';
}

std::string as_csv(const Figures& figures) {
  Quantiles quantiles;
  std::string text = "result,mean,low,high,runs,format_version\n";
  for (const auto& [name, mean] : figures) {
    const double half = half_width(mean, quantiles);
    text += fmt::format("{},{},{},{},1\n", csv_text(name), mean.mean(),
                        mean.count() < 2 ? "," : fmt::format("{},{}", mean.mean() - half, mean.mean() + half),
                        mean.count());
  }
  return text;
}

std::string as_json(const Figures& figures, std::span<const Outcome> runs, const Settings& settings) {
  Quantiles quantiles;
  nlohmann::json json{{"format_version", 1},
                      {"replications", runs.size()},
                      {"first_seed", settings.seed},
                      {"digests", nlohmann::json::array()}};
  for (const Outcome& run : runs) json["digests"].push_back(fmt::format("{:016x}", run.digest));
  for (const auto& [name, mean] : figures) {
    json["results"][name] = {{"mean", mean.mean()},
                             {"low", mean.mean() - half_width(mean, quantiles)},
                             {"high", mean.mean() + half_width(mean, quantiles)},
                             {"runs", mean.count()}};
  }
  return json.dump(2, ' ', false, nlohmann::json::error_handler_t::replace) + "\n";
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

std::string replications_text(std::span<const Outcome> runs, const Settings& settings, Settings::Format format) {
  Figures figures;
  for (const Outcome& run : runs) {
    for (const auto& entry : run.results.values())
      std::visit([&](const auto& figure) { add(figures, entry.first, figure); }, entry.second);
    if (!run.results.values().contains("committed_events")) add(figures, "committed_events", run.committed_events);
    if (!run.results.values().contains("end_time")) add(figures, "end_time", run.end_time);
  }
  return format == Settings::Format::table ? as_table(figures)
         : format == Settings::Format::csv ? as_csv(figures)
                                           : as_json(figures, runs, settings);
}

}  // namespace rubato
