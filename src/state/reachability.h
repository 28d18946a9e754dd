// What an LP's memory points to. Any word might be a pointer, so a block may seem reachable when it is not.
#pragma once

#include <vector>

#include "state/lp.h"

namespace rubato {

// Whether the address is in the LP's record or heap, or just past a part of them.
bool holds(const Lp& lp, const void* address);

// Its live blocks that it has no way to reach, sorted: they have leaked, or something else owns them.
std::vector<Range> unreachable_blocks(const Lp& lp, LpId id);

}  // namespace rubato
