#include <fmt/format.h>
#include <fmt/ranges.h>
#include <rubato/text_file.h>

#include <nlohmann/json.hpp>

#include "compat/rootsim2/terrain.h"
#include "input/rows.h"

namespace rubato::rootsim {
namespace {

using Json = nlohmann::json;

const Json& member(const Json& object, const char* key) {
  for (const auto& [name, value] : object.items()) {
    if (lower_case(name) == key) return object[name];
  }
  throw BadInput(fmt::format("\"{}\" is missing", key));
}

std::string shown(const Json& value) { return cited(value.is_string() ? value.get<std::string>() : value.dump()); }

unsigned choice(const Json& object, const char* key, const std::vector<std::string>& words) {
  const Json& given = member(object, key);
  const auto found = std::ranges::find(words, given.is_string() ? lower_case(given.get<std::string>()) : "");
  if (found == words.end())
    throw BadInput(fmt::format("\"{}\" must be one of {}, not {}", key, fmt::join(words, ", "), shown(given)));
  return static_cast<unsigned>(found - words.begin());
}

// A cost of -1 closes the way.
double value_in(const Json& given, LpId region) {
  if (topology_settings.type == TOPOLOGY_COSTS && given == -1) return never;
  if (!given.is_number() || given < 0)
    throw BadInput(fmt::format("region {} has the value {}, which is no number from 0", region, shown(given)));
  return topology_settings.type == TOPOLOGY_OBSTACLES ? given == 1 : given.get<double>();
}

}  // namespace

Terrain Terrain::read(const char* path, LpId regions) {
  const std::string text = read_text(path);
  try {
    const Json file = Json::parse(text, nullptr, true, true);
    if (const Json& count = member(file, "regions_count"); count != regions)
      throw BadInput(fmt::format("\"regions_count\" is {}, but --lp gives {} regions", shown(count), regions));
    const std::vector<std::string> types{"obstacles", "costs", "probabilities"};
    if (const unsigned type = choice(file, "type", types); type != topology_settings.type)
      throw BadInput(fmt::format("its \"type\" is {}, but the model's topology_settings have {}", types[type],
                                 types.at(topology_settings.type)));
    Terrain terrain(choice(file, "geometry", {"hexagons", "squares", "ring", "bidring", "torus", "star", "graph"}),
                    regions);
    const Json& rows = member(file, "values");
    if (!rows.is_array() || rows.size() != regions)
      throw BadInput(fmt::format("\"values\" must list {} regions", regions));
    for (LpId region = 0; region < regions; ++region) {
      // ROOT-Sim's own files have DirectionsCount() of them, though a graph and a star have other numbers of ways.
      const std::size_t length = rows[region].size();
      const bool is_usual =
          topology_settings.type != TOPOLOGY_OBSTACLES && length == terrain.place_of(terrain.directions());
      if (length != terrain.row_length(region) && !is_usual)
        throw BadInput(
            fmt::format("region {} has {} values, and needs {}", region, length, terrain.row_length(region)));
      std::vector<double>& row = terrain.rows_.emplace_back();
      for (const Json& given : rows[region]) row.push_back(value_in(given, region));
    }
    return terrain;
  } catch (const std::exception& complaint) {
    const std::string_view cause = complaint.what();  // the library's starts with its own name for it
    throw BadInput(fmt::format("{}: {}", path, cause.substr(cause.starts_with('[') ? cause.find(' ') + 1 : 0)));
  }
}

}  // namespace rubato::rootsim
