// Streams that all LPs write to: a global std::ofstream, or std::cout through a pointer. Even `stream << 1` changes the
// stream's object, so the fence would make each such event run in order. Instead the event gets a *view*, a stream of
// its own with the same format.
//
// The library's insertions are hooked, and go to the view. Manipulators such as std::setw are inlined, and can't be.
// But a stream's format lies in a virtual base, which all code finds by an offset in the stream's table of virtual
// functions. While events run in parallel, that offset leads to a decoy page. Each access there traps, and the handler
// points the registers at the view.
#pragma once

#include <array>
#include <cstdio>
#include <optional>
#include <ostream>

#include "guard/signal_context.h"

namespace rubato {

struct SharedStream {
  // The start of a table of virtual functions, as the Itanium C++ ABI has it. An object points at `destructors`.
  struct Table {
    std::ptrdiff_t base_offset;
    std::array<const void*, 2> top_and_type;
    std::array<const void*, 2> destructors;
  };

  Table decoy_table;
  const void* true_table;  // null unless it is hidden
  std::ostream* stream;    // null if the place is free
  std::ios* format;
  std::FILE* file;  // that it writes to; null for a standard stream
  // Events often leave another precision and never look at the one that they find. That need not be in order.
  std::streamsize last_precision;
  bool precision_varies;
  std::optional<std::streamsize> committed_precision;

  // From when an event in order has written to it, until it is destroyed or the runs have ended. Says whether it is
  // new.
  static bool adopt(std::ostream& stream);
  static void forget(const std::ios_base& format);
  static void forget_stream(std::ostream& stream);  // another run may have hidden it
  static void forget_all();
  static std::uint64_t adoptions();
  // Null unless it is hidden.
  static SharedStream* of(const std::ostream& stream);

  // For the signal handler. Says whether the address was a decoy's.
  static bool redirect(const void* address, SignalContext context);
};

// While any exists, the adopted streams are hidden behind their decoys.
class HiddenStreams {
 public:
  HiddenStreams();
  ~HiddenStreams();
  HiddenStreams(const HiddenStreams&) = delete;
  HiddenStreams& operator=(const HiddenStreams&) = delete;
};

}  // namespace rubato
