#pragma once

#include <array>
#include <span>

#include "base/event.h"
#include "base/prefetch.h"
#include "memory/arena.h"

namespace rubato {

// Unsorted events, by value, in a chain of chunks. All but the newest chunk are full.
class BucketList {
 public:
  std::size_t size() const { return size_; }
  bool empty() const { return size_ == 0; }

  void push(const Event& event, Arena& arena) {
    if (room_ == 0) [[unlikely]] {
      auto* chunk = static_cast<Chunk*>(arena.allocate(sizeof(Chunk), Access::intensive));
      chunk->older = newest_;
      newest_ = chunk;
      room_ = per_chunk;
    }
    newest_->events[--room_] = event;
    ++size_;
  }

  template <class Visit>
  void for_each(Visit visit) const {
    std::size_t first = room_;
    for (const Chunk* chunk = newest_; chunk; chunk = chunk->older, first = 0) {
      prefetch(chunk->older);
      for (const Event& event : std::span(chunk->events).subspan(first)) visit(event);
    }
  }

  // Empties the list chunk by chunk, so that moving its events elsewhere needs no more memory.
  template <class Visit>
  void drain(Arena& arena, Visit visit) {
    for (size_ = 0; newest_; room_ = 0) {
      prefetch(newest_->older);
      for (const Event& event : std::span(newest_->events).subspan(room_)) visit(event);
      release_newest(arena);
    }
  }

  void clear(Arena& arena) {
    while (newest_) release_newest(arena);
    *this = {};
  }

  void prefetch() const { prefetch(newest_); }
  void prefetch_room() const {
    if (room_ > 0) prefetch_line(&newest_->events[room_ - 1]);
  }

 private:
  static constexpr std::uint32_t per_chunk = 15;

  struct Chunk {
    Chunk* older;
    std::array<Event, per_chunk> events;
  };

  static void prefetch(const Chunk* chunk) {
    if (!chunk) return;
    for (std::size_t at = 0; at < sizeof(Chunk); at += cache_line) {
      prefetch_line(reinterpret_cast<const std::byte*>(chunk) + at);
    }
  }

  void release_newest(Arena& arena) {
    arena.release(std::exchange(newest_, newest_->older), sizeof(Chunk), Access::intensive);
  }

  Chunk* newest_ = nullptr;
  std::uint32_t room_ = 0;
  std::uint32_t size_ = 0;
};

}  // namespace rubato
