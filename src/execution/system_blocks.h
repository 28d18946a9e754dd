#pragma once

namespace rubato {

// False for a pointer that the system's allocator surely has not handed out, or has taken back. It can't be asked
// outright, so a true answer is only likely.
bool looks_allocated(void* block);
// The same, but false under an allocator whose blocks can't be told.
bool is_surely_allocated(void* block);

}  // namespace rubato
