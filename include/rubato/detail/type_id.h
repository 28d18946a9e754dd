#pragma once

#include <cstdint>
#include <string_view>

namespace rubato::detail {

template <class T>
constexpr std::string_view type_name() {
  const std::string_view signature = __PRETTY_FUNCTION__;
  const std::size_t start = signature.find("T = ") + 4;
  return signature.substr(start, signature.find_first_of(";]", start) - start);
}

// A hash of the name, so it is the same in every process. The top bit is left to the engine's own events.
template <class T>
inline constexpr std::uint32_t type_id = [] {
  std::uint32_t hash = 0x811c9dc5;
  for (const char letter : type_name<T>()) hash = (hash ^ static_cast<unsigned char>(letter)) * 0x01000193;
  return hash >> 1;
}();

// Its address stands for the type.
template <class T>
inline constexpr char type_tag = 0;

}  // namespace rubato::detail
