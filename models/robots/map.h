// What one robot knows of the terrain.
#pragma once

#include <rubato/topology.h>

#include <span>
#include <vector>

namespace robots {

struct Sighting {
  std::uint16_t survey = 0;  // in which the region was last seen; 0 for never
  std::uint16_t walls = 0;   // a bit for each neighbour that can't be reached from it
};

class Map {
 public:
  explicit Map(std::size_t regions) : sightings_(regions) {}

  std::span<const Sighting> sightings() const { return sightings_; }
  std::uint16_t survey() const { return survey_; }

  void see(rubato::LpId region, std::uint16_t walls) { sightings_[region] = {survey_, walls}; }

  // Takes whatever the other has seen more recently, and joins its survey if that is a later one.
  void merge(std::span<const Sighting> other) {
    for (std::size_t region = 0; region < other.size(); ++region) {
      if (other[region].survey <= sightings_[region].survey) continue;
      sightings_[region] = other[region];
      survey_ = std::max(survey_, other[region].survey);
    }
  }

  // The first step towards the nearest region on the frontier. With none in reach, the next survey starts.
  rubato::LpId next_step(rubato::LpId from, const rubato::Topology& terrain) {
    constexpr rubato::LpId unreached = ~rubato::LpId{0};
    std::vector<rubato::LpId> first_step(sightings_.size(), unreached);
    std::vector<rubato::LpId> queue{from};
    first_step[from] = from;
    for (std::size_t next = 0; next < queue.size(); ++next) {
      const rubato::LpId region = queue[next];
      if (sightings_[region].survey < survey_) return first_step[region];
      const std::span<const rubato::LpId> neighbours = terrain.neighbours(region);
      for (std::size_t side = 0; side < neighbours.size(); ++side) {
        if ((sightings_[region].walls >> side & 1) != 0 || first_step[neighbours[side]] != unreached) continue;
        first_step[neighbours[side]] = region == from ? neighbours[side] : first_step[region];
        queue.push_back(neighbours[side]);
      }
    }
    if (survey_ < UINT16_MAX) ++survey_;
    return from;
  }

 private:
  std::vector<Sighting> sightings_;
  std::uint16_t survey_ = 1;
};

}  // namespace robots
