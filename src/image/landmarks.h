#pragma once

#include <bitset>
#include <map>
#include <optional>
#include <string>

#include "base/packing.h"
#include "sharing/shared_memory.h"

namespace rubato {

// What saved memory may point to, beside itself. The resuming process must have the same things at the same addresses,
// but only those that are pointed to: so most runs outlive an upgrade of the system's libraries.
//
// Any word might be a pointer. So this may find a need where there is none, but misses none.
class Landmarks {
 public:
  Landmarks(const SharedMemory& memory, std::uint64_t layout_of_set_up);

  // What note() says of a writable mapping of no file, such as an allocator makes.
  static constexpr const char* some_mapping = "memory that a library or the system has provided";

  // Before each save.
  void survey();
  // Notes what a word points to. If no other process has that, this says what it is.
  const char* note(const void* word);
  Bytes needs() const;

  // In the resuming process: the reason, if it can't meet those.
  std::optional<std::string> why_unmet(std::string_view needs) const;

 private:
  struct Landmark {
    std::string name;
    Range memory;
    const std::byte* address;  // these two must be the same in both processes
    std::uint64_t identity;
    bool is_needed;
  };
  struct Alien {
    Range memory;
    const char* name;
  };

  std::vector<Landmark> landmarks_;
  std::vector<Alien> aliens_;
  // Which stretches of 4 GiB hold any of either. A model's numbers may well look like addresses, but seldom of these.
  std::bitset<1 << 16> stretches_;
};

}  // namespace rubato
