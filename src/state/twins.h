// The engine's half of write tracking. rubato-cc gives each function of a model a twin that marks the cards it writes.
// Function pointers and vtables always hold plain addresses, so a twin looks up every call that leaves its file:
//
//   the callee is                      the twin calls
//   compiled by rubato-cc              its twin
//   a library function that we know    itself if it writes no state or marks its own, else a wrapper that marks
//   anything else                      itself, after noting that the LP may have changed anywhere
#pragma once

#include <cstdarg>
#include <cstddef>

#include "base/twin_abi.h"

// Declares an array of Twin for the look-up to find.
#define RUBATO_TWINS [[gnu::used, gnu::section("rubato_known_calls")]] alignas(16)::rubato::Twin

namespace rubato {

struct Twin {
  void (*plain)();
  void (*tracking)();
};

// Macros, because the arrays must be filled in by the linker, before any constructor can run a model.
#define RUBATO_TWIN(plain, tracking) \
  { reinterpret_cast<void (*)()>(&(plain)), reinterpret_cast<void (*)()>(&(tracking)) }
// For a function that leaves no write unmarked.
#define RUBATO_OWN_TWIN(function) RUBATO_TWIN(function, function)

// Null if it has none.
void (*find_twin(void (*plain)()))();
template <class Function>
Function* twin_of(Function* plain) {
  return reinterpret_cast<Function*>(find_twin(reinterpret_cast<void (*)()>(plain)));
}

// Null if twins can run on this machine; or else why not.
const char* why_twins_cannot_run();
// Call on each thread that will run them.
void prepare_thread_for_twins();

// For wrappers. This comes before the write, in case that faults half-way.
void will_write(const void* start, std::size_t bytes);
// Before a tracking handler calls code that has no twin.
void will_run_untracked();

// printf's %s reads through an argument, and its %n writes through one.
void track_format(const char* format, va_list arguments);

}  // namespace rubato
