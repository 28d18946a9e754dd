// std::cout, std::cerr and std::clog during a run. See also <rubato/streams.h>.
#pragma once

#include <array>
#include <optional>
#include <ostream>

#include "base/range.h"

namespace rubato {

// While any exists, what events write to the three streams is held, and the buffers of FILEs are hidden.
class HeldStreams {
 public:
  HeldStreams();
  ~HeldStreams();
  HeldStreams(const HeldStreams&) = delete;
  HeldStreams& operator=(const HeldStreams&) = delete;

  // Where std::cout (0), std::cerr (1) or std::clog (2) really writes.
  static std::streambuf* destination(std::size_t index);
};

struct StreamFormat {
  std::ios::fmtflags flags{};
  std::streamsize precision = 0;
  std::streamsize width = 0;
  char fill = ' ';

  static StreamFormat of(const std::ostream& stream) {
    return {stream.flags(), stream.precision(), stream.width(), stream.fill()};
  }
  void give_to(std::ostream& stream) const {
    stream.flags(flags);
    stream.precision(precision);
    stream.width(width);
    stream.fill(fill);
  }
  bool operator==(const StreamFormat&) const = default;
};
using StreamFormats = std::array<StreamFormat, 3>;

// An engine thread's own three streams. Every event starts with the same formats, whichever ran before it.
class ThreadStreams {
 public:
  // Make one first on each engine thread, while a HeldStreams exists.
  ThreadStreams();
  ~ThreadStreams();
  ThreadStreams(const ThreadStreams&) = delete;
  ThreadStreams& operator=(const ThreadStreams&) = delete;

  // A constructor may keep a pointer to one, for events on any thread. So between these two the names stand for
  // streams that are then shared. The formats that those are left with are the ones that events start with.
  static void begin_construction();
  static void end_construction();
  // After those, on the same thread.
  static std::array<std::ostream*, 3> of_constructors();
  // The thread-local ones that hold the names' meanings.
  static std::array<Range, 3> variables();

  static StreamFormats formats();
  static StreamFormats baseline();
  static void set_formats(const StreamFormats& formats);
  // Sets the formats that events start with.
  static void set_baseline(const StreamFormats& formats);
  static void reset_formats();

 private:
  struct Trio {
    Trio();
    std::array<std::optional<std::ostream>, 3> streams;
  };

  void bind(Trio& trio);

  Trio own_;
  std::optional<Trio> for_constructors_;
  Trio* bound_ = nullptr;
  StreamFormats baseline_;
};

}  // namespace rubato
