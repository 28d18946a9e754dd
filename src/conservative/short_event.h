// An event as bytes, without the empty end of its payload: 40 to 64 of them. A spilled payload is left where it is.
#pragma once

#include <cstring>

#include "execution/frame.h"

namespace rubato::short_event {

inline constexpr std::size_t head_bytes = offsetof(Event, bytes);
inline constexpr std::size_t fixed_bytes = sizeof(Event) - Event::inline_bytes;

inline std::size_t payload_words(const Event& event) {
  return event.spilled() || event.type == wake_up ? 1 : (event.size + sizeof event.word - 1) / sizeof event.word;
}

// Both give the end of its bytes. This needs room for a whole event.
inline std::byte* write(const Event& event, std::byte* to) {
  std::memcpy(to, &event, head_bytes);
  std::memcpy(to + head_bytes, &event.type, sizeof event.type);
  std::memcpy(to + head_bytes + sizeof event.type, &event.size, sizeof event.size);
  std::memcpy(to + fixed_bytes, &event.bytes, Event::inline_bytes);
  return to + fixed_bytes + payload_words(event) * sizeof event.word;
}

inline const std::byte* read(const std::byte* from, Event& event) {
  std::memcpy(static_cast<void*>(&event), from, head_bytes);
  std::memcpy(&event.type, from + head_bytes, sizeof event.type);
  std::memcpy(&event.size, from + head_bytes + sizeof event.type, sizeof event.size);
  const std::size_t count = payload_words(event);
  std::array<std::uint64_t, Event::inline_bytes / sizeof event.word> words{};
  for (std::size_t at = 0; at < words.size(); ++at) {
    if (at < count) std::memcpy(&words[at], from + fixed_bytes + at * sizeof event.word, sizeof event.word);
  }
  std::memcpy(&event.bytes, &words, sizeof words);
  return from + fixed_bytes + count * sizeof event.word;
}

}  // namespace rubato::short_event
