#pragma once

#include <deque>
#include <span>

#include "memory/arena.h"

namespace rubato {

// Bytes that are written one item after another and given up oldest first. Items never move.
class Tape {
 public:
  Tape(Arena& arena, Access access) : arena_(arena), access_(access) {}
  ~Tape() { clear(); }
  Tape(const Tape&) = delete;
  Tape& operator=(const Tape&) = delete;

  bool has_room_for(std::size_t bytes) const { return bytes <= static_cast<std::size_t>(limit_ - cursor_); }
  // Gives room for an item of up to `bytes`. `label` must not fall from one item to the next. Throws OutOfMemory.
  std::byte* reserve(std::size_t bytes, std::int64_t label = 0) {
    if (!has_room_for(bytes)) [[unlikely]]
      add_chunk(bytes, label);
    return cursor_;
  }
  // The item ends here.
  void advance_to(std::byte* end) { cursor_ = end; }

  // Items with lower labels are no longer needed.
  void drop_before(std::int64_t label) {
    while (chunks_.size() > 1 && chunks_[1].first_label < label) drop_oldest();
  }
  void clear() {
    while (!chunks_.empty()) drop_oldest();
    cursor_ = limit_ = nullptr;
  }

  std::size_t bytes() const { return bytes_; }

  // Calls visit(item) for each, oldest first. That gives the item's end.
  template <class Visit>
  void for_each(Visit visit) const {
    for (const Chunk& chunk : chunks_) for_each_in(chunk, visit);
  }
  // The same, and it gives each chunk back once it has been read.
  template <class Visit>
  void drain(Visit visit) {
    for (; !chunks_.empty(); drop_oldest()) for_each_in(chunks_.front(), visit);
    clear();
  }

 private:
  // Small enough that the chunk which the arena hands back is still in the cache.
  static constexpr std::size_t usual_chunk = 16 * 1024;
  // A larger one gets a chunk of its own size.
  static constexpr std::size_t largest_shared_item = 120 * 1024;

  struct Chunk {
    std::span<std::byte> memory;
    std::int64_t first_label;
    std::byte* written_to;
  };

  template <class Visit>
  void for_each_in(const Chunk& chunk, Visit& visit) const {
    const std::byte* const end = &chunk == &chunks_.back() ? cursor_ : chunk.written_to;
    for (const std::byte* item = chunk.memory.data(); item < end;) item = visit(item);
  }

  [[gnu::noinline]] void add_chunk(std::size_t bytes, std::int64_t label) {
    // An item of more than a quarter of a chunk could waste most of one.
    if (bytes <= largest_shared_item) bytes = std::max(4 * bytes, usual_chunk);
    auto* memory = static_cast<std::byte*>(arena_.allocate(bytes, access_));
    if (!chunks_.empty()) chunks_.back().written_to = cursor_;
    chunks_.push_back({{memory, bytes}, label, memory});
    cursor_ = memory;
    limit_ = memory + bytes;
    bytes_ += bytes;
  }

  void drop_oldest() {
    const std::span<std::byte> memory = chunks_.front().memory;
    arena_.release(memory.data(), memory.size(), access_);
    bytes_ -= memory.size();
    chunks_.pop_front();
  }

  std::byte* cursor_ = nullptr;
  std::byte* limit_ = nullptr;
  Arena& arena_;
  Access access_;
  std::size_t bytes_ = 0;
  std::deque<Chunk> chunks_;
};

}  // namespace rubato
