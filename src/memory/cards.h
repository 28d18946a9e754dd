#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>

#include "base/twin_abi.h"

// Set when the running event may have written anywhere in its LP. It has a C name for the twins' helpers.
extern "C" [[gnu::tls_model("initial-exec")]] constinit thread_local bool rubato_wrote_anywhere;

namespace rubato {

// Which 64-byte cards of memory have been written. Any thread may mark any card; only an LP's worker clears its own,
// so a mark can be needless but never missing.
//
// The table repeats every 256 GiB of addresses. Marks are trusted in a window of that size around the table itself, but
// for a stretch whose cards would run past its end.
class Cards {
 public:
  static constexpr std::size_t card_bytes = std::size_t{1} << twin_abi::card_shift;

  // Reserves the table, once for the process, with a page free below it. Null if there is no room.
  static std::uint8_t* open();

  // Moves the window, before any LP exists.
  static void trust_from(const void* start) { window = reinterpret_cast<std::uintptr_t>(start); }

  static bool covers(const void* start, std::size_t bytes) {
    const auto address = reinterpret_cast<std::uintptr_t>(start);
    return address >= window && address + bytes - window < window_bytes &&
           address / window_bytes == (address + bytes) / window_bytes;
  }

  // The rest need the table to be open.
  static void mark(const void* start, std::size_t bytes) {
    if (bytes == 0) return;
    if (covers(start, bytes) && bytes < std::size_t{1} << 32)
      std::memset(card_of(start), 1, count_of(start, bytes));
    else if (bytes >= std::size_t{1} << 32)
      rubato_wrote_anywhere = true;
  }
  static void clear(const void* start, std::size_t bytes) {
    if (bytes > 0) std::memset(card_of(start), 0, count_of(start, bytes));
  }

  // Clears the marks of a covered stretch, and calls visit(start, bytes) for each part of it that had them.
  template <class Visit>
  static void take_marked(std::byte* start, std::size_t bytes, Visit visit) {
    if (bytes == 0) return;
    std::uint8_t* const first = card_of(start);
    std::uint8_t* const end = first + count_of(start, bytes);
    const std::size_t lead = reinterpret_cast<std::uintptr_t>(start) % card_bytes;
    const auto offset = [&](const std::uint8_t* card) {
      return std::clamp(static_cast<std::size_t>(card - first) * card_bytes, lead, lead + bytes) - lead;
    };
    for (std::uint8_t* card = first;
         (card = static_cast<std::uint8_t*>(std::memchr(card, 1, static_cast<std::size_t>(end - card))));) {
      const std::size_t from = offset(card);
      while (card < end && *card) *card++ = 0;
      visit(start + from, offset(card) - from);
    }
  }

 private:
  static constexpr std::uintptr_t window_bytes = card_bytes << 32;

  static std::uint8_t* card_of(const void* address) {
    return table + static_cast<std::uint32_t>(reinterpret_cast<std::uintptr_t>(address) / card_bytes);
  }
  static std::size_t count_of(const void* start, std::size_t bytes) {
    return (reinterpret_cast<std::uintptr_t>(start) % card_bytes + bytes + card_bytes - 1) / card_bytes;
  }

  static inline std::uint8_t* table = nullptr;
  static inline std::uintptr_t window = 0;  // its first address
};

}  // namespace rubato
