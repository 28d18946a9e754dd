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

// Each type of event that the program sends joins a list before main(), so that an error can name it.
struct SentType {
  SentType(std::uint32_t own_id, std::string_view own_name) noexcept;

  std::uint32_t id;
  std::string_view name;
  const SentType* next;
};
template <class T>
inline const SentType sent_type{type_id<T>, type_name<T>()};

template <class T>
std::uint32_t id_to_send() {
  static_cast<void>(&sent_type<T>);
  return type_id<T>;
}

// Its address stands for the type.
template <class T>
inline constexpr char type_tag = 0;

}  // namespace rubato::detail
