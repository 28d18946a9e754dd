#pragma once

#include "base/range.h"

namespace rubato {

// False for a pointer that the system's allocator surely has not handed out, or has taken back. It can't be asked
// outright, so a true answer is only likely.
bool looks_allocated(void* block);
// The same, but false under an allocator whose blocks can't be told.
bool is_surely_allocated(void* block);
// Of what is only likely to be a block: all up to the first page that can't be read.
Range readable_start_of(Range block);

// Frees the block after a while, so that a second free is caught and does not reach the allocator. False if this is
// one.
bool free_later(void* block);

}  // namespace rubato
