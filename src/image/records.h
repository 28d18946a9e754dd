// The frames of a saved run after its manifest. Each starts with the rank that made it, and holds whole records. Only
// the build that wrote them reads them.
#pragma once

#include <rubato/types.h>

#include "base/packing.h"
#include "base/range.h"

namespace rubato {

// The bytes of its `text` follow it.
struct ImageRecord {
  enum class Kind : std::uint32_t {
    body,           // of the LP; it comes before the rest of that LP
    extent,         // the header of one of its extents, oldest first
    memory,         // of such an extent; what is left out is blank
    event,          // for the LP, and its spilled payload
    shared_memory,  // that has been allocated since the run began; what is left out is blank
    shared_blocks,  // the live ones there
    change,         // to memory from before the run; see baseline.h
    needs,          // see landmarks.h
  };

  Kind kind;
  LpId lp = 0;
  std::byte* address = nullptr;
};

inline std::string_view text_of(Range memory) { return {reinterpret_cast<const char*>(memory.start), memory.bytes}; }

inline bool is_blank(std::string_view text) {
  return text.empty() || (text[0] == 0 && text.substr(1) == text.substr(0, text.size() - 1));
}
inline bool is_blank(Range memory) { return is_blank(text_of(memory)); }

}  // namespace rubato
