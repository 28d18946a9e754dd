#include "execution/escapes.h"

#include "memory/hooks.h"
#include "memory/owner_tags.h"
#include "state/access_checks.h"
#include "state/reachability.h"

namespace rubato {
namespace {

// Beyond this many, as in a deep recursion, a block of unknown fate is taken to escape. That can only cost speed.
constexpr std::size_t most_mappings = 1024;
// Less than a huge page, so that only what is used becomes resident.
constexpr std::size_t usual_mapping = huge_page - small_page;

std::vector<Extent*> extents_in(const Range& memory, const Lp& lp) {
  std::vector<Extent*> found;
  for (Extent* extent = lp.extents.first(); extent; extent = extent->next) {
    if (memory.contains(extent)) found.push_back(extent);
  }
  return found;
}

}  // namespace

Escapes::~Escapes() {
  for (const Pages& pages : undecided_) kept_.push_back(pages.memory);
  for (const Range& memory : kept_) {
    OwnerTags::set(memory.start, memory.bytes, OwnerTags::nobody);
    unmap_pages(memory.start, memory.bytes);
  }
}

void* Escapes::allocate(LpHeap& heap, const Lp& lp, std::size_t bytes, std::size_t align, std::uint64_t site) {
  const auto known = fates_.find(site);
  if (known != fates_.end() && known->second == Fate::stays) return nullptr;
  const std::size_t room = LpHeap::room_needed(bytes, align);
  if (Pages* pages = known == fates_.end() ? room_for(room, lp, site) : nullptr)
    return heap.allocate_in({pages->memory.start + std::exchange(pages->used, pages->used + room), room}, align);
  void* block = allocate_shared(bytes, align);
  if (!block) throw OutOfMemory();
  return block;
}

// Only the site's newest pages are tried, as finding out whether full ones have emptied takes a walk over all blocks.
Escapes::Pages* Escapes::room_for(std::size_t bytes, const Lp& lp, std::uint64_t site) {
  if (const auto pages = std::ranges::find(undecided_.rbegin(), undecided_.rend(), site, &Pages::site);
      pages != undecided_.rend()) {
    if (pages->used + bytes > pages->memory.bytes && extents_in(pages->memory, lp).empty())
      std::memset(pages->memory.start, 0, std::exchange(pages->used, 0));
    if (pages->used + bytes <= pages->memory.bytes) return &*pages;
  }
  const std::size_t mapped = round_up(std::max(bytes, usual_mapping), small_page);
  void* start = mappings_ < most_mappings ? map_pages(mapped, any_node) : nullptr;
  if (!start) return nullptr;
  ++mappings_;
  return &undecided_.emplace_back(Pages{{static_cast<std::byte*>(start), mapped}, 0, site});
}

// What has escaped is shared memory, and may point to more.
void Escapes::settle(Lp& lp, LpId id) {
  const std::vector<Range> unreachable = unreachable_blocks(lp, id);
  let_escape(lp, [&](Range memory) {
    return std::ranges::any_of(unreachable, [&](Range block) { return memory.contains(block.start); });
  });
  const auto is_in_doubt = [&](Range memory) {
    return !is_cross_state_program() && !memory.contains(lp.body.core.state) && !extents_in(memory, lp).empty();
  };
  for (bool goes_on = true; goes_on && std::ranges::any_of(undecided_, is_in_doubt, &Pages::memory);) {
    const std::vector<std::byte*> slots = search_();
    goes_on = let_escape(lp, [&](Range memory) {
      return is_in_doubt(memory) &&
             std::ranges::any_of(slots, [&](std::byte* slot) { return memory.contains(word_at(slot)); });
    });
  }
  for (const Pages& pages : std::exchange(undecided_, {})) {
    fates_.try_emplace(pages.site, Fate::stays);
    if (!extents_in(pages.memory, lp).empty()) {
      kept_.push_back(pages.memory);
      continue;
    }
    OwnerTags::set(pages.memory.start, pages.used, OwnerTags::nobody);
    unmap_pages(pages.memory.start, pages.memory.bytes);
    --mappings_;
  }
}

// Says whether any did.
bool Escapes::let_escape(Lp& lp, const std::function<bool(Range)>& has_escaped) {
  const auto escapes = [&](const Pages& pages) {
    if (!has_escaped(pages.memory)) return false;
    fates_[pages.site] = Fate::escapes;
    OwnerTags::set(pages.memory.start, pages.used, OwnerTags::nobody);
    for (Extent* extent : extents_in(pages.memory, lp)) {
      lp.extents.remove(extent);
      escaped_.push_back(LpHeap::as_given(extent->data() + LpHeap::alignment / 2));
    }
    bequeath_pages(pages.memory.start, pages.memory.bytes);
    return true;
  };
  return std::erase_if(undecided_, escapes) > 0;
}

bool Escapes::holds(const void* address) const {
  return std::ranges::any_of(kept_, [&](const Range& memory) { return memory.contains(address); });
}

void Escapes::bequeath() {
  for (const Range& memory : std::exchange(kept_, {})) bequeath_pages(memory.start, memory.bytes);
}

}  // namespace rubato
