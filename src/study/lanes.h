// study/ makes many runs of one model: replications, and sweeps of its flags. Start here. Runs that go side by side are
// child processes, so they share nothing that they could change. replicate.h and sweep.h use those.
#pragma once

#include <sys/types.h>

#include <chrono>
#include <functional>
#include <list>
#include <optional>

#include "base/packing.h"

namespace rubato {

struct Answer {
  std::uint64_t job = 0;
  std::optional<Bytes> bytes{};  // none if its process has died
};

// Any that are still running are killed when this goes, or its process does.
class Lanes {
 public:
  Lanes() = default;
  ~Lanes();
  Lanes(const Lanes&) = delete;
  Lanes& operator=(const Lanes&) = delete;

  // The child ends with `work`, and runs no destructors. Throws Error.
  void start(std::uint64_t job, const std::function<Bytes()>& work);
  std::size_t running() const { return children_.size(); }
  // Of any that ends within that time.
  std::optional<Answer> next(std::chrono::milliseconds patience);

 private:
  struct Child {
    std::uint64_t job;
    pid_t id;
    int pipe;
    Bytes bytes{};
  };

  std::list<Child> children_;
};

// Of the C library's and of the standard streams, so that no copy of the process writes them again.
void flush_buffers();

}  // namespace rubato
