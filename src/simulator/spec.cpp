#include "simulator/spec.h"

#include <fmt/format.h>
#include <rubato/types.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <sstream>

namespace rubato::simulator {
namespace {

constexpr std::int64_t usual_cores_in_a_node = 16;
constexpr Nanos greatest_cost = 1'000'000'000;

struct Field {
  std::string_view name;
  std::int64_t Spec::*value;
  std::int64_t least;
  std::int64_t most;
};

constexpr std::array<Field, 9> spec_fields{{{"cores", &Spec::cores, 1, Spec::most_cores},
                                            {"nodes", &Spec::nodes, 1, Spec::most_cores},
                                            {"ranks", &Spec::ranks, 1, Spec::most_ranks},
                                            {"line", &Spec::line, 0, greatest_cost},
                                            {"remote_line", &Spec::remote_line, 0, greatest_cost},
                                            {"remote_memory", &Spec::remote_memory, 0, greatest_cost},
                                            {"message", &Spec::message, 0, greatest_cost},
                                            {"event", &Spec::event, 0, greatest_cost},
                                            {"seed", &Spec::seed, 0, INT64_MAX}}};

void read_field(std::string_view word, Spec& spec) {
  const std::string_view name = word.substr(0, word.find('='));
  const std::string_view digits = word.substr(std::min(name.size() + 1, word.size()));
  const auto* field = std::ranges::find(spec_fields, name, &Field::name);
  if (field == spec_fields.end())
    throw BadInput(fmt::format("RUBATO_MACHINE has no setting '{}'\n  Its settings, with their defaults, are {}", name,
                               Spec().text()));
  std::int64_t& value = spec.*field->value;
  const auto [end, error] = std::from_chars(digits.begin(), digits.end(), value);
  if (error != std::errc() || end != digits.end() || value < field->least || value > field->most) {
    throw BadInput(fmt::format("the simulated machine's {} needs a whole number from {} to {}, not '{}'", name,
                               field->least, field->most, digits));
  }
}

}  // namespace

Spec Spec::read(std::string_view text) {
  std::string plain(text);
  for (char& letter : plain)
    letter = letter == ',' ? ' ' : static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
  Spec spec{.nodes = 0};
  std::istringstream words(plain);
  for (std::string word; words >> word;) read_field(word, spec);
  if (spec.nodes == 0) spec.nodes = (spec.cores - 1) / usual_cores_in_a_node + 1;
  if (spec.nodes > spec.cores)
    throw BadInput(fmt::format("the simulated machine can't have {} nodes with {} cores", spec.nodes, spec.cores));
  return spec;
}

std::string Spec::text() const {
  std::string text;
  for (const Field& field : spec_fields)
    text += fmt::format("{}{}={}", text.empty() ? "" : ",", field.name, this->*field.value);
  return text;
}

}  // namespace rubato::simulator
