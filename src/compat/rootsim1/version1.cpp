// What version 1 has of its own. Its main() is version 2's.
#define RUBATO_IMPLEMENTATION
#include <rubato/rootsim/version1.h>
#include <strings.h>

#include "compat/rootsim/c_model.h"
#include "compat/rootsim/geometry.h"
#include "state/twins.h"

using namespace rubato::rootsim;
using rubato::detail::fail;

namespace {

// Each call names its shape, so nothing is built beforehand.
unsigned step_in_grid(int topology, unsigned from, int direction) {
  const auto side = static_cast<int>(side_of_square(n_prc_tot).value_or(0));
  if (side == 0) fail("used a grid, but %u LPs are not a square number", n_prc_tot);
  const bool is_hexagon = topology == TOPOLOGY_HEXAGON;
  if (direction < (is_hexagon ? DIRECTION_E : DIRECTION_N) || direction > (is_hexagon ? DIRECTION_NE : DIRECTION_W))
    return INVALID_DIRECTION;
  constexpr std::array east{0, 0, 1, -1, -1, -1, 0, 0};
  constexpr std::array south{-1, 1, 0, 0, -1, 1, 1, -1};
  int row = static_cast<int>(from) / side;
  // Odd rows of hexagons are shifted east.
  int column = static_cast<int>(from) % side + east[direction] + (direction >= DIRECTION_NW ? row % 2 : 0);
  row += south[direction];
  if (topology == TOPOLOGY_TORUS) row = (row + side) % side, column = (column + side) % side;
  return std::min(row, column) >= 0 && std::max(row, column) < side ? row * side + column : INVALID_DIRECTION;
}

char** find(void* arguments, const char* name) {
  auto** word = static_cast<char**>(arguments);
  while (*word && std::strcmp(*word, name) != 0) ++word;
  return *word ? word : nullptr;
}

// As in ROOT-Sim, a mistake is only reported.
void check_number(const char* text, const char* end) {
  if (end == text || *end != '\0')
    std::fprintf(stderr, "warning: '%s' is not the number that the model expects\n", text);
}

}  // namespace

unsigned GetReceiver(int topology, int direction) {
  const unsigned self = frame_for("GetReceiver").self();
  switch (topology) {
    case TOPOLOGY_HEXAGON:
    case TOPOLOGY_SQUARE:
    case TOPOLOGY_TORUS:
      return step_in_grid(topology, self, direction);
    case TOPOLOGY_RING:
    case TOPOLOGY_BIDRING:
      if (direction == DIRECTION_W && topology == TOPOLOGY_BIDRING) return (self > 0 ? self : n_prc_tot) - 1;
      return direction == DIRECTION_E ? (self + 1) % n_prc_tot : INVALID_DIRECTION;
    case TOPOLOGY_MESH:
    case TOPOLOGY_STAR:
      return INVALID_DIRECTION;
    default:
      fail("asked for a receiver in topology %d, which is no TOPOLOGY_ shape", topology);
  }
}

// In a mesh, and from the centre of a star, the LP itself is one of the choices.
unsigned FindReceiver(int topology) {
  const unsigned self = frame_for("FindReceiver").self();
  if (n_prc_tot == 1 || (topology == TOPOLOGY_STAR && self != 0)) return 0;
  if (topology == TOPOLOGY_MESH || topology == TOPOLOGY_STAR) return static_cast<unsigned>(stream().below(n_prc_tot));
  for (;;) {
    const unsigned to = GetReceiver(topology, static_cast<int>(stream().below(DIRECTION_NE + 1)));
    if (to != INVALID_DIRECTION) return to;
  }
}

bool IsParameterPresent(void* arguments, const char* name) { return find(arguments, name) != nullptr; }

char* GetParameterString(void* arguments, const char* name) {
  char** word = find(arguments, name);
  if (word && !word[1]) fail("asked for the parameter '%s', which is given without a value", name);
  return word ? word[1] : nullptr;
}
int GetParameterInt(void* arguments, const char* name) {
  const char* text = GetParameterString(arguments, name);
  return text ? parseInt(text) : -1;
}
double GetParameterDouble(void* arguments, const char* name) {
  const char* text = GetParameterString(arguments, name);
  return text ? parseDouble(text) : -1;
}

[[gnu::weak]] void rootsim_error(bool is_fatal, const char* format, ...) {
  std::array<char, 1024> message{};
  va_list arguments;
  va_start(arguments, format);
  std::vsnprintf(message.data(), message.size(), format, arguments);
  va_end(arguments);
  if (is_fatal) fail("called rootsim_error: %s", message.data());
  std::fprintf(stderr, "warning: %s", message.data());
}

int parseInt(const char* text) {
  char* end = nullptr;
  const long number = std::strtol(text, &end, 10);
  return check_number(text, end), static_cast<int>(number);
}
double parseDouble(const char* text) {
  char* end = nullptr;
  const double number = std::strtod(text, &end);
  return check_number(text, end), number;
}
bool parseBoolean(const char* text) { return text && strcasecmp(text, "true") == 0; }

namespace {
RUBATO_TWINS harmless[] = {RUBATO_OWN_TWIN(FindReceiver), RUBATO_OWN_TWIN(GetReceiver)};
}
