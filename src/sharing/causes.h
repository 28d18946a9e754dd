#pragma once

#include <optional>
#include <string>

#include "guard/fence.h"
#include "sharing/shared_memory.h"

namespace rubato {

// What model code did, and what to do about it.
struct Cause {
  std::string deed;  // continues "LP 3 at time 5 ..."
  const char* remedy = "";
  CallStack stack{};
  bool is_libraries_own = false;  // such as a cache that a library fills on its first use

  // With the source line, if that can be found. That takes some tens of milliseconds.
  std::string located_deed() const;
};

// Call it before the code has run in order, while the memory is as it was.
Cause cause_of(const Breach& breach, const SharedMemory& memory);
// "the global or static variable 'x'", or what holds the block that the address is in, if anything seems to.
std::optional<std::string> name_memory(const void* address, const SharedMemory& memory);

}  // namespace rubato
