#include "base/results_json.h"

#include "base/results_access.h"

namespace rubato {
namespace {

using Json = nlohmann::ordered_json;

Json to_json(std::uint64_t count) { return count; }
Json to_json(double sum) { return sum; }
Json to_json(const Mean& mean) {
  return {{"mean", mean.mean()}, {"deviation", mean.deviation()}, {"count", mean.count()}};
}
Json to_json(const Histogram& histogram) {
  return {{"low", histogram.low()},
          {"high", histogram.high()},
          {"bins", histogram.bins()},
          {"below", histogram.below()},
          {"above", histogram.above()}};
}
Json to_json(const Results::Extreme& extreme) { return extreme.value; }
Json to_json(const QuantileSketch& sketch) {
  Json json;
  for (const auto& [name, value] : landmarks_of(sketch)) json[name] = value;
  json["count"] = sketch.count();
  return json;
}

}  // namespace

// The names are distinct, and an ordered object would search all that it has for each.
Json results_json(const Results& results) {
  Json::object_t object;
  object.reserve(results.values().size() + results.order_statistics().size());
  for_each_figure(results,
                  [&](const std::string& name, const auto& figure) { object.emplace_back(name, to_json(figure)); });
  return object;
}

const char* key_for(StopReason reason) {
  constexpr std::array keys{"end_time", "no_events", "all_done", "requested", "interrupted", "time_limit"};
  return keys.at(static_cast<std::size_t>(reason));
}

}  // namespace rubato
