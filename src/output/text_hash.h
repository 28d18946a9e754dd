#pragma once

#include <cstdint>
#include <functional>
#include <string>

#include "base/packing.h"

namespace rubato {

// A hash of a long text that does not depend on the pieces in which it comes.
class TextHash {
 public:
  void add(std::string_view text) {
    while (block_.size() + text.size() >= block_bytes) {
      const std::size_t taken = block_bytes - block_.size();
      block_.append(text.substr(0, taken));
      text.remove_prefix(taken);
      earlier_ = value();
      block_.clear();
    }
    block_.append(text);
  }

  std::uint64_t value() const { return earlier_ * 0x9e3779b97f4a7c15 + std::hash<std::string>()(block_); }

  void pack_into(Bytes& bytes) const { pack(bytes, earlier_), pack_text(bytes, block_); }
  void unpack_from(Unpacker& in) { earlier_ = in.value<std::uint64_t>(), block_ = in.text(); }

 private:
  static constexpr std::size_t block_bytes = 4096;

  std::uint64_t earlier_ = 0;
  std::string block_;
};

}  // namespace rubato
