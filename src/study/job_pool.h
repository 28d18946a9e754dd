#pragma once

#include <algorithm>
#include <atomic>

#include "cluster/ranks.h"
#include "study/lanes.h"

namespace rubato {

// The lanes of all ranks. The first rank hands out numbered jobs as lanes come free, and the others serve it.
class JobPool {
 public:
  using Work = std::function<Bytes(std::uint64_t job)>;

  // `lanes` has those of each rank.
  JobPool(const Ranks& ranks, std::vector<unsigned> lanes, Work work)
      : ranks_(ranks), work_(std::move(work)), free_(std::move(lanes)), sent_(ranks.size()) {}

  // For the first rank.
  bool has_room() const { return std::ranges::max(free_) > 0; }
  void start(std::uint64_t job);
  // It waits for a few milliseconds at most.
  std::optional<Answer> next();
  bool is_asked_to_stop() const { return is_asked_to_stop_; }
  // Jobs that are still running are dropped.
  void dismiss();

  // For the others, until they are dismissed. They pass on `interrupt`.
  void serve(const std::atomic<bool>& interrupt);

 private:
  enum class Kind { job, dismissal, answer, death, interrupt };

  void send(unsigned rank, Kind kind, std::uint64_t job = 0, std::string_view bytes = {});
  std::optional<Bridge::Message> receive();
  void drain();

  const Ranks& ranks_;
  Work work_;
  std::unique_ptr<Lanes> lanes_ = std::make_unique<Lanes>();
  std::vector<unsigned> free_;
  std::vector<std::uint64_t> sent_;
  std::uint64_t received_ = 0;
  bool is_asked_to_stop_ = false;
};

}  // namespace rubato
