// std::cout, std::cerr and std::clog during a run. See also <rubato/streams.h>.
#pragma once

#include <array>
#include <optional>
#include <ostream>

namespace rubato {

// While any exists, what events write to the three streams is held.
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
};
using StreamFormats = std::array<StreamFormat, 3>;

// An engine thread's own three streams. Every event starts with the same formats, whichever ran before it.
class ThreadStreams {
 public:
  // Make one first on each engine thread, while a HeldStreams exists.
  ThreadStreams();

  static StreamFormats formats();
  static void set_formats(const StreamFormats& formats);
  // Sets the formats that events start with.
  static void set_baseline(const StreamFormats& formats);
  static void reset_formats();

 private:
  std::array<std::optional<std::ostream>, 3> streams_;
};

}  // namespace rubato
