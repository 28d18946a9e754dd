// Writable pages that the program has got from the kernel for itself. A fence without keys must close them too,
// and ranks and saves must notice changes to them.
#pragma once

#include <sys/mman.h>

#include <array>
#include <span>
#include <vector>

#include "base/range.h"

namespace rubato {

// The flags of the engine's own mappings. The kernel ignores the last, which tells them from the program's.
inline constexpr int engines_mapping = MAP_PRIVATE | MAP_ANONYMOUS | MAP_DENYWRITE;

// It can't allocate, as allocators map memory. So ranges beyond a thousand that are not side by side are dropped.
class PageSet {
 public:
  void add(Range pages);
  // Says whether it held any of them.
  bool remove(Range pages);
  std::span<const Range> ranges() const { return std::span(ranges_).first(count_); }
  bool has_dropped_any() const { return has_dropped_any_; }

  static constexpr std::size_t most_ranges = 1023;

 private:
  void append(std::byte* start, std::byte* end);
  template <class Matches, class Act>
  bool take_if(Matches matches, Act act);

  std::size_t count_ = 0;
  bool has_dropped_any_ = false;
  std::array<Range, most_ranges> ranges_{};
};

// The process's own set. Any thread may call these.
void note_mapping(Range pages, int rights = PROT_READ | PROT_WRITE);
// Gives the rights that they had, or PROT_NONE if it knew none of them.
int forget_mapping(Range pages);
// Sorted. Those that may hold code are apart, as they must stay executable.
std::vector<Range> programs_mappings();
std::vector<Range> programs_writable_code();
bool have_mappings_been_dropped();
// What the program has mapped that programs_mappings() lacks, in words. Null if there is nothing.
const char* unlisted_mappings();

}  // namespace rubato
