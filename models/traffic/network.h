// A road network as its file gives it. The format is in docs/models.md.
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace traffic {

struct Place {
  std::string name;
  bool is_road = false;
  double seconds_between_cars = 0;  // of a junction; 0 if none enter there
  double leaving_chance = 0;
  double km = 0;                        // of a road
  std::array<std::uint32_t, 2> ends{};  // the places that it runs from and to

  bool operator==(const Place&) const = default;
};

using Network = std::vector<Place>;

// Throws BadInput, naming `file`, the line and the word.
Network parse_network(std::string_view bytes, const std::string& file);

// Twenty-five towns on a grid of motorways.
Network invented_network();

}  // namespace traffic
