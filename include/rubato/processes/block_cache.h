#pragma once

#include <array>
#include <cstddef>
#include <new>
#include <utility>

namespace rubato::detail {

// Keeps an LP's freed coroutine frames for its next processes. The LP's heap checks and zeroes each block, which would
// take a quarter of a short process's time. A block ends with a pointer to its cache, or with null.
class BlockCache {
 public:
  BlockCache() = default;
  BlockCache(const BlockCache&) = delete;
  BlockCache& operator=(const BlockCache&) = delete;
  ~BlockCache() {
    for (Free*& first : free_) {
      while (first) ::operator delete(std::exchange(first, first->next));
    }
  }

  static void* allocate(BlockCache* cache, std::size_t bytes) {
    const std::size_t size_class = class_of(bytes);
    if (size_class >= classes) return ::operator new(bytes);
    if (cache && cache->free_[size_class])
      return std::exchange(cache->free_[size_class], cache->free_[size_class]->next);
    void* block = ::operator new(room_in(size_class) + sizeof(void*));
    new (static_cast<std::byte*>(block) + room_in(size_class)) BlockCache*(cache);
    return block;
  }

  static void release(void* block, std::size_t bytes) {
    const std::size_t size_class = class_of(bytes);
    BlockCache* cache = size_class < classes
                            ? *reinterpret_cast<BlockCache**>(static_cast<std::byte*>(block) + room_in(size_class))
                            : nullptr;
    if (!cache) return ::operator delete(block);
    cache->free_[size_class] = new (block) Free{cache->free_[size_class]};
  }

 private:
  struct Free {
    Free* next;
  };

  // AddressSanitizer must see every frame go.
#ifdef __SANITIZE_ADDRESS__
  static constexpr std::size_t classes = 1;
#else
  static constexpr std::size_t classes = 12;
#endif
  // With that pointer and the heap's own header, a block is a multiple of the step.
  static constexpr std::size_t step = 64;
  static constexpr std::size_t overhead = 16;
  static constexpr std::size_t class_of(std::size_t bytes) { return (bytes + overhead - 1) / step; }
  static constexpr std::size_t room_in(std::size_t size_class) { return (size_class + 1) * step - overhead; }

  std::array<Free*, classes> free_{};
};

}  // namespace rubato::detail
