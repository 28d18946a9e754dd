#include "report/figures.h"

#include <fmt/format.h>

#include "base/results_access.h"

namespace rubato {
namespace {

void add(Figures& figures, const std::string& name, std::uint64_t count) {
  figures[name] = {static_cast<double>(count), count, true};
}
void add(Figures& figures, const std::string& name, double sum) { figures[name] = {.value = sum, .is_sum = true}; }
void add(Figures& figures, const std::string& name, const Mean& mean) {
  figures[name] = {mean.count() > 0 ? mean.mean() : NAN};
}
void add(Figures& figures, const std::string& name, const Histogram& histogram) {
  const std::size_t digits = std::to_string(histogram.bins().size()).size();
  for (std::size_t bin = 0; bin < histogram.bins().size(); ++bin) {
    const std::uint64_t count = histogram.bins()[bin];
    figures[fmt::format("{}[{:0{}}]", name, bin, digits)] = {static_cast<double>(count), count, true, true};
  }
}
void add(Figures& figures, const std::string& name, const Results::Extreme& extreme) {
  figures[name] = {extreme.value};
}
void add(Figures& figures, const std::string& name, const QuantileSketch& sketch) {
  for (const auto& [part, value] : landmarks_of(sketch))
    figures[name + "." + part] = {sketch.count() > 0 ? value : NAN};
}

}  // namespace

Figures figures_of(const Results& results) {
  Figures figures;
  for_each_figure(results, [&](const std::string& name, const auto& figure) { add(figures, name, figure); });
  return figures;
}

}  // namespace rubato
