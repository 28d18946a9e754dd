// Whatever the text, the rewriter must come back, and with all of the original.
#include <cstdint>
#include <cstdlib>

#include "cc/twin.h"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  const std::string_view text(reinterpret_cast<const char*>(data), size);
  const std::string both = rubato::cc::add_twins(text);
  const std::size_t place = std::min(text.rfind("\n.Letext0:"), text.size());
  if (!both.starts_with(text.substr(0, place)) || both.find(text.substr(place), place) == std::string::npos)
    std::abort();
  return 0;
}
