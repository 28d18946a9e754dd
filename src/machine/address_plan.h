// Where pages go in a process that has fixed addresses; see restart.h. The kernel puts nothing of its own there.
//
//   region   holds                                    so that
//   set-up   what the program allocates before a run  the same set-up gives the same addresses
//   records  the LPs' records, by id                  an LP has one address on any rank
//   slices   all else of a run, a slice for each rank any ranks' LPs fit into one process
#pragma once

#include "machine/pages.h"

namespace rubato::address_plan {

inline constexpr std::uintptr_t gigabyte = std::uintptr_t{1} << 30;
// The table of owners' tags repeats every 256 GiB, so the first two are far from the start of a slice in that too.
// Each starts halfway through a stretch of 4 GiB. An int and its padding make a word whose upper half may be that of a
// stale pointer, and such a word must not seem to point into them.
inline constexpr std::uintptr_t set_up_start = (32 * 1024 + 194) * gigabyte;
inline constexpr std::uintptr_t records_start = (34 * 1024 + 226) * gigabyte;
inline constexpr std::uintptr_t slices_start = (37 * 1024 + 2) * gigabyte;
inline constexpr std::uintptr_t slices_end = (80 * 1024 + 2) * gigabyte;

inline bool is_between(const void* address, std::uintptr_t start, std::uintptr_t end) {
  return reinterpret_cast<std::uintptr_t>(address) - start < end - start;
}
inline bool covers(const void* address) { return is_between(address, set_up_start, slices_end); }
inline bool is_of_set_up(const void* address) { return is_between(address, set_up_start, records_start); }

// Not on a kernel that is built for few address bits, as those of small ARM boards are.
bool fits_the_kernel();

// Ends the set-up, while there is one thread. Gives the start of the rank's slice.
std::byte* begin_run(unsigned rank, unsigned ranks);

// Finds room for so many bytes, which is then `reserved`. Null if there is none.
std::byte* claim(std::size_t bytes, PageUse use);
void note_free(const void* pages);

}  // namespace rubato::address_plan
