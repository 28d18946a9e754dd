// The settings of the Traffic model. Time is in hours.
#pragma once

#include <rubato/rubato.h>
#include <rubato/text_file.h>

#include <algorithm>

#include "layout.h"
#include "text_file.h"

namespace traffic {

struct Params {
  double speed = 110;
  double speed_deviation = 20;
  double cars_per_km = 50;
  double accident_rate = 1e-4;
  double rush = 1;
  double rush_period = 24;
  double last_entry = rubato::never;
  Network network{};
  Layout layout{};

  void flags(rubato::Flags& flags) {
    flags.add(
        {"--network", "a file of junctions and routes; by default an invented grid of towns", "", true,
         [this](const std::string& path) { network = parse_network(rubato::read_text(path, largest_file), path); }});
    flags.add("--speed", speed, "mean speed, in km/h", 1, 1000);
    flags.add("--speed-deviation", speed_deviation, "its standard deviation", 0, 1000);
    flags.add("--capacity", cars_per_km, "cars that a km of road holds", 0.001);
    flags.add("--accident-rate", accident_rate, "accidents for each car and km, on a half-full road", 0, 1);
    flags.add("--rush", rush, "how many times as many cars enter where it is rush hour", 1, 1e6);
    flags.add("--rush-period", rush_period, "hours that the rush takes to cross the network", 0.001);
    flags.add("--last-entry", last_entry, "no car enters after this time", 0, rubato::never);
  }

  void prepare(const rubato::Settings& settings) {
    if (network.empty()) network = invented_network();
    layout = Layout::of(network, settings.lps);
  }

  // The rush covers a fifth of the sites at a time.
  double hours_between_cars(std::uint32_t site, rubato::Time now) const {
    const double position = static_cast<double>(site) / static_cast<double>(layout.sites.size());
    const bool is_rush = std::fmod(position + 1 - std::fmod(now / rush_period, 1), 1) < 0.2;
    return network[layout.sites[site].place].seconds_between_cars / 3600 / (is_rush ? rush : 1);
  }

  // Keeps the figures of only the five slowest roads.
  static void summarise(rubato::Results& results) {
    rubato::Results kept(results.time());
    std::vector<std::pair<double, std::string>> roads;
    for (const auto& [name, value] : results.values()) {
      if (name.starts_with("km/"))
        roads.emplace_back(results.total(name) / results.total("hours/" + name.substr(3)), name.substr(3));
      if (name.find('/') != std::string::npos) continue;
      if (const auto* count = std::get_if<std::uint64_t>(&value)) kept.count(name, *count);
      if (const auto* mean = std::get_if<rubato::Mean>(&value)) kept.add(name, *mean);
    }
    std::ranges::sort(roads);
    for (std::size_t rank = 0; rank < std::min<std::size_t>(roads.size(), 5); ++rank) {
      const auto& [speed, road] = roads[rank];
      const std::string label = "worst_" + std::to_string(rank + 1) + " (" + road + ") ";
      kept.sum(label + "speed_kmh", speed);
      kept.count(label + "accidents", results.counter("accidents/" + road));
      kept.count(label + "trips", results.counter("trips/" + road));
    }
    results = kept;
  }
};

}  // namespace traffic
