#pragma once

#include <cstdint>

#include "memory/cards.h"

// Null unless the table is open. It has a C name for the twins' helpers.
extern "C" [[gnu::visibility("hidden")]] std::uint32_t* rubato_owner_tags;

namespace rubato {

// For models built with --cross-state: whose heap each card of memory belongs to. A worker may read a tag while its
// owner changes it; whichever it sees, it then finds that the card is not its own to use.
struct OwnerTags {
  static constexpr std::uint32_t nobody = 0;
  static constexpr std::uint32_t given_up = UINT32_MAX;  // a doomed event may still hold a pointer to it
  static constexpr std::uint32_t of_lp(std::uint32_t lp) { return lp + 1; }

  // Reserves the table, once for the process. False if there is no room.
  static bool open();

  static std::uint32_t at(const void* address) { return rubato_owner_tags[index_of(address)]; }
  static void set(const void* start, std::size_t bytes, std::uint32_t tag) {
    if (!rubato_owner_tags) return;
    std::uint32_t index = index_of(start);
    for (std::size_t left = bytes / Cards::card_bytes; left > 0; --left) rubato_owner_tags[index++] = tag;
  }

 private:
  static std::uint32_t index_of(const void* address) {
    return static_cast<std::uint32_t>(reinterpret_cast<std::uintptr_t>(address) / Cards::card_bytes);
  }
};

}  // namespace rubato
