#include "base/results_json.h"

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

}  // namespace

// The names are distinct, and an ordered object would search all that it has for each.
Json results_json(const Results& results) {
  Json::object_t object;
  object.reserve(results.values().size());
  for (const auto& [name, value] : results.values())
    object.emplace_back(name, std::visit([](const auto& figure) { return to_json(figure); }, value));
  return object;
}

const char* key_for(StopReason reason) {
  constexpr std::array keys{"end_time", "no_events", "all_done", "requested", "interrupted", "time_limit"};
  return keys.at(static_cast<std::size_t>(reason));
}

}  // namespace rubato
