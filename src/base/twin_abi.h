// What the code that rubato-cc writes expects of the engine. Objects on users' disks depend on it, so a change needs
// a new section name.
//
// %gs points at the card table, which has a byte for each 64 bytes of memory. Below it lie the helpers' addresses.
#pragma once

// Pairs of addresses: a function, and what to call in its place while writes are tracked.
#define RUBATO_TWIN_SECTION "rubato_twins_v1"

// The same for twins that also check their loads and stores, for --cross-state.
#define RUBATO_CHECKING_SECTION "rubato_checking_twins_v1"

namespace rubato::twin_abi {

inline constexpr int card_shift = 6;

// Each keeps every register but %r11.
enum class Helper {
  dispatch,     // goes on to the twin of the function at %r11; it may change the flags
  mark_all,     // the running LP may have changed anywhere
  mark_string,  // %rcx items of %r11 bytes, from %rdi on
  check_load,   // from %r11, which these two keep as well
  check_store,
};

constexpr int offset_of(Helper helper) { return -8 * (static_cast<int>(helper) + 1); }

}  // namespace rubato::twin_abi
