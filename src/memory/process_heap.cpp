#include "memory/process_heap.h"

#include <sys/mman.h>

#include "base/zone.h"
#include "machine/fence_gate.h"
#include "machine/launch.h"
#include "machine/mappings.h"
#include "machine/restart.h"

namespace rubato {
namespace {

// The owner whose tag is nobody's.
constexpr LpId no_lp = UINT32_MAX;
// A heap has no limit, but keeps a share of this in spare mappings.
constexpr std::uint64_t nominal_limit = 256 << 20;

struct alignas(largest_base_page) Heaps {
  std::mutex mutex;
  ProcessHeap* idle = nullptr;  // engine's heaps that no thread has
  ProcessHeap* shared = nullptr;
  bool has_chosen = false;
  bool has_engines = false;
  MemoryBudget budget{nominal_limit};
  // It is the engine that changes it, and a leak checker must find what it points to.
  alignas(ProcessHeap) std::array<std::byte, sizeof(ProcessHeap)> room_for_shared{};
};
RUBATO_OPEN_DATA constinit Heaps heaps;

}  // namespace

// The arena's own lists then grow with the system's allocator.
class ProcessHeap::Turn {
 public:
  explicit Turn(ProcessHeap& heap) : heap_(heap) {
    if (&heap == heaps.shared) gap_.emplace();
    heap.mutex_.lock();
    this_thread.is_in_process_heap = true;
  }
  ~Turn() {
    this_thread.is_in_process_heap = false;
    heap_.mutex_.unlock();
  }
  Turn(const Turn&) = delete;
  Turn& operator=(const Turn&) = delete;

 private:
  ZoneScope engine_{Zone::engine};
  std::optional<FenceGap> gap_;
  ProcessHeap& heap_;
};

ProcessHeap::ProcessHeap(PageUse use) : Arena(heaps.budget, any_node, {}, use) {
  set_unlimited(true);
  seed_.close_nursery();
  heap_.visit(seed_, extents_, no_lp);
  if (use == PageUse::engine_heap) heap_.leave_large_blocks_dirty(), heap_.set_access(Access::sequential);
}

ProcessHeap* ProcessHeap::make_engines() {
  void* pages = mmap(nullptr, sizeof(ProcessHeap), PROT_READ | PROT_WRITE, engines_mapping, -1, 0);
  if (pages == MAP_FAILED) return nullptr;
  pkey_mprotect(pages, sizeof(ProcessHeap), PROT_READ | PROT_WRITE, open_key());
  return new (pages) ProcessHeap(PageUse::engine_heap);
}

// The first call comes before there is a second thread.
ProcessHeap* ProcessHeap::shared() {
  if (!heaps.has_chosen) [[unlikely]] {
    heaps.has_chosen = true;
    heaps.has_engines = fence_kind() == FenceKind::keys || (how_launched().is_rank() && has_fixed_addresses());
    if (fence_kind() == FenceKind::pages || how_launched().is_rank() || has_fixed_addresses())
      heaps.shared = new (heaps.room_for_shared.data()) ProcessHeap(PageUse::shared_heap);
  }
  return heaps.shared;
}

void* ProcessHeap::allocate(std::size_t bytes, std::size_t align) {
  const Turn turn(*this);
  try {
    return heap_.allocate(bytes, align);
  } catch (const OutOfMemory&) {
    return nullptr;
  }
}

void ProcessHeap::release(void* block) {
  const Turn turn(*this);
  if (heap_.owns(block)) heap_.release(block);
}

std::vector<Range> ProcessHeap::live_blocks() {
  const Turn turn(*this);
  std::vector<Range> blocks = LpHeap::live_blocks(seed_, extents_, no_lp);
  blocks.insert(blocks.begin(), retired_.begin(), retired_.end());  // the plan has them at lower addresses
  return blocks;
}

void ProcessHeap::retire_shared() {
  std::vector<Range> blocks = heaps.shared->live_blocks();
  heaps.shared->trim();
  heaps.shared->bequeath();
  heaps.shared->~ProcessHeap();
  new (heaps.shared) ProcessHeap(PageUse::shared_heap);
  heaps.shared->retired_ = std::move(blocks);
}

EngineAllocations::EngineAllocations(bool are_engines)
    : were_engines_(std::exchange(this_thread.works_for_engine, are_engines)) {
  if (!are_engines || this_thread.engine_heap || !heaps.has_engines) return;
  const std::lock_guard lock(heaps.mutex);
  this_thread.engine_heap =
      heaps.idle ? std::exchange(heaps.idle, heaps.idle->next_idle_) : ProcessHeap::make_engines();
  has_borrowed_ = this_thread.engine_heap != nullptr;
}

EngineAllocations::~EngineAllocations() {
  this_thread.works_for_engine = were_engines_;
  if (!has_borrowed_) return;
  const std::lock_guard lock(heaps.mutex);
  ProcessHeap* heap = std::exchange(this_thread.engine_heap, nullptr);
  heap->next_idle_ = std::exchange(heaps.idle, heap);
}

}  // namespace rubato
