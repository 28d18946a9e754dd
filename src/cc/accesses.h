#pragma once

#include "cc/assembly.h"

namespace rubato::cc {

// What an instruction may do to an LP's memory. The stack, globals and thread-locals are no LP's.
struct Access {
  enum class Kind {
    none,
    load,     // of at most 64 bytes at `address`
    store,    // likewise
    string,   // %rcx items of `item_bytes` are stored from %rdi on
    unknown,  // anything, anywhere
  };

  Kind kind = Kind::none;
  std::string_view address{};
  int item_bytes = 0;  // of a plain store, 0 unless it is surely 1
};

// Not for calls and jumps. `has_frame_pointer` says that %rbp points into the stack.
Access access_of(const Statement& instruction, bool has_frame_pointer);
// The same for one operand that is read.
Access load_of(std::string_view operand, bool has_frame_pointer);

}  // namespace rubato::cc
