// Each rank has its own copy of shared memory, at addresses of its own. So a change that one rank makes is passed to
// the others by *paths*: a block is known by the pointers that lead to it from a variable, and a pointer by its block.
#pragma once

#include <cstdio>
#include <unordered_map>
#include <vector>

#include "base/packing.h"
#include "sharing/shared_memory.h"

namespace rubato {

// A copy of all that the program's variables and its stack lead to, from before a change.
class SharedImage {
 public:
  // `escaped` are blocks outside the shared heap that count as well.
  SharedImage(const SharedMemory& memory, const std::vector<Range>& escaped);

  struct Changes {
    Bytes bytes;                            // empty if there are none
    std::optional<std::string> obstacle{};  // what the code has done that can't be passed on
  };
  // After this the image is of no more use.
  Changes changes();
  // Whether a new image would be the same. This is far quicker than to make one.
  bool is_current() const;

  // On another rank, whose memory was as the image's. Says whether it was. It takes one image's changes.
  static bool apply(Unpacker& changes, const SharedMemory& memory, const std::vector<Range>& escaped);

 private:
  // A root, or a block.
  struct Node {
    Range memory;
    std::ptrdiff_t parent;  // -1 for a root or a new block
    std::ptrdiff_t slot;    // of the pointer to it, from the parent's origin
    std::ptrdiff_t inset;   // from its start to where that points
    std::size_t copy_at;
    std::ptrdiff_t number = -1;  // in the changes, once they name it
  };
  struct Reader {
    std::FILE* file;
    const char* position;
  };

  std::ptrdiff_t number_of(std::size_t node);
  void add_patch(std::size_t node, const std::byte* slot, std::byte* word);
  std::size_t node_for(const Range& block);
  bool is_known(const Range& block) const;
  bool has_reader_moved() const;

  const SharedMemory& memory_;
  const std::vector<Range>& escaped_;
  std::size_t roots_ = 0;
  std::vector<Node> nodes_;
  std::unordered_map<const std::byte*, std::size_t> by_start_;
  Bytes copy_;
  std::vector<Reader> readers_;
  std::vector<Range> blocks_before_;

  // While the changes are being found.
  std::vector<Range> blocks_;
  Bytes names_;
  Bytes patches_;
  std::ptrdiff_t named_ = 0;
  std::optional<std::string> obstacle_;
};

}  // namespace rubato
