#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <unordered_map>

#include "base/event.h"
#include "simulator/spec.h"

namespace rubato::simulator {

// Which of a host's cores have each line that they talk through. Any number may have read it, or one has changed it.
// A core that lacks it waits for it, behind those that asked first.
class Caches {
 public:
  // A core follows this many misses at once, if it need not wait for each.
  static constexpr Nanos overlap = 10;

  explicit Caches(const Spec& spec) : spec_(spec), words_(static_cast<std::size_t>(spec.cores + 63) / 64) {}

  struct Transfer {
    Nanos latency = 0;  // 0 for a hit
    Nanos ends = 0;
  };

  // Calls invalidate(core) for each other core that loses the line.
  template <class Invalidate>
  Transfer access(unsigned core, const void* address, Touch touch, Nanos now, Invalidate invalidate) {
    const bool writes = touch == Touch::update || touch == Touch::write || touch == Touch::prefetch_to_write;
    Line& line = lines_.try_emplace(reinterpret_cast<std::uintptr_t>(address) / cache_line, core).first->second;
    const std::uint64_t own = std::uint64_t{1} << core % 64;
    Nanos latency = (line.holders[core / 64] & own) != 0 ? 0 : spec_.line_between(core, line.writer);
    line.holders[core / 64] &= ~own;
    for (std::size_t word = 0; writes && word < words_; ++word) {
      for (std::uint64_t& others = line.holders[word]; others != 0; others &= others - 1) {
        const auto other = static_cast<unsigned>(64 * word + std::countr_zero(others));
        latency = std::max(latency, spec_.line_between(core, other));
        invalidate(other);
      }
    }
    line.holders[core / 64] |= own;
    if (touch == Touch::await) now = std::max(now, line.written_at);
    if (latency == 0 && !writes) return {0, now};
    // Cores may be a little out of step, and transfers that have not begun by now keep nobody waiting.
    const Nanos start = now >= line.busy_from ? std::max(now, line.free_at) : now;
    if (now > line.free_at) line.busy_from = now;
    line.free_at = std::max(line.free_at, start + (writes ? latency : latency / overlap));
    if (writes) line.writer = core, line.written_at = std::max(line.written_at, start + latency);
    return {latency, start + latency};
  }

  // Where memory is reused depends on the system, and a run must not.
  void clear() { lines_.clear(); }

 private:
  struct Line {
    explicit Line(unsigned first) : writer(first) {}

    Nanos busy_from = 0;
    Nanos free_at = 0;
    Nanos written_at = 0;
    unsigned writer;
    std::array<std::uint64_t, Spec::most_cores / 64> holders{};
  };

  const Spec& spec_;
  std::size_t words_;
  std::unordered_map<std::uintptr_t, Line> lines_;
};

}  // namespace rubato::simulator
