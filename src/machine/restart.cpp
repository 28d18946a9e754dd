#include "machine/restart.h"

#include <sys/auxv.h>
#include <sys/personality.h>
#include <unistd.h>

#include <array>
#include <climits>
#include <cstdlib>
#include <cstring>
#include <string>

#include "base/sizes.h"
#include "machine/address_plan.h"
#include "machine/environment.h"
#include "machine/pages.h"

// NOLINTBEGIN(concurrency-mt-unsafe): there is one thread
namespace rubato {
namespace {

// The kernel takes no variable of more than 128 KiB. The letter that fills them counts the restarts.
constexpr std::array paddings{"RUBATO_PADDING_0", "RUBATO_PADDING_1", "RUBATO_PADDING_2", "RUBATO_PADDING_3"};
constexpr char first_try = '1';
constexpr char last_try = '3';
// For the arguments, the environment and the padding together.
constexpr std::uintptr_t room = 384 * 1024;
constexpr unsigned long ask_personality = 0xffffffff;

// How far the arguments lie above their place. The program's name is the last thing on the stack.
std::ptrdiff_t lack_of_padding(char** arguments) {
  const auto* name = reinterpret_cast<const char*>(getauxval(AT_EXECFN));
  const std::uintptr_t top = round_up(reinterpret_cast<std::uintptr_t>(name + std::strlen(name)), largest_base_page);
  return static_cast<std::ptrdiff_t>(reinterpret_cast<std::uintptr_t>(arguments - 1) - (top - room));
}

std::ptrdiff_t padding_bytes() {
  std::size_t bytes = 0;
  for (const char* name : paddings) bytes += std::strlen(environment_variable(name));
  return static_cast<std::ptrdiff_t>(bytes);
}

// By its own path, or `ps` would call it "exe".
void start_again(char** arguments, std::size_t padding, char letter) {
  for (std::size_t at = 0; at < paddings.size(); ++at)
    setenv(paddings.at(at), std::string((padding + at) / paddings.size(), letter).c_str(), 1);
  std::array<char, PATH_MAX + 1> path{};
  if (readlink("/proc/self/exe", path.data(), PATH_MAX) > 0) execv(path.data(), arguments);
}

}  // namespace

bool has_fixed_addresses() {
  static const bool has = std::getenv(paddings[0]) && (personality(ask_personality) & ADDR_NO_RANDOMIZE) != 0;
  return has;
}

// With too large an environment the stack stays where it is, and a run that points into it is refused by name.
void restart_at_fixed_addresses(char** arguments) {
  const auto usual = static_cast<unsigned long>(personality(ask_personality));
  constexpr auto least = static_cast<std::ptrdiff_t>(paddings.size());
  if (!has_fixed_addresses()) {
    if (address_plan::fits_the_kernel() && personality(usual | ADDR_NO_RANDOMIZE) != -1)
      start_again(arguments, least, first_try);
  } else if (const std::ptrdiff_t lack = lack_of_padding(arguments); lack != 0 && padding_bytes() + lack >= least) {
    const char letter = *std::getenv(paddings[0]);
    if (letter < last_try) start_again(arguments, padding_bytes() + lack, static_cast<char>(letter + 1));
  }
  // The program's own children start as usual.
  personality(usual & ~static_cast<unsigned long>(ADDR_NO_RANDOMIZE));
  for (const char* name : paddings) unsetenv(name);
}

}  // namespace rubato
// NOLINTEND(concurrency-mt-unsafe)
