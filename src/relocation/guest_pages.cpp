#include "relocation/guest_pages.h"

namespace rubato {

GuestPages::~GuestPages() {
  for (auto& [page, blocks] : blocks_) blocks = 0;
  trim();
}

bool GuestPages::admit(Range block) {
  bool is_guest = false;
  for_each_page_of(block, [&](std::byte* page) {
    auto known = blocks_.find(page);
    if (known == blocks_.end()) {
      if (in_run_pages(page)) return;
      if (!map_pages_at({page, huge_page}, any_node, PageUse::run)) throw OutOfMemory();
      budget_.set_aside(huge_page);
      known = blocks_.emplace(page, 0).first;
    }
    ++known->second;
    is_guest = true;
  });
  return is_guest;
}

void GuestPages::dismiss(Range block) {
  for_each_page_of(block, [&](std::byte* page) {
    if (const auto known = blocks_.find(page); known != blocks_.end()) --known->second;
  });
}

bool GuestPages::holds(const void* address) const {
  auto* byte = static_cast<std::byte*>(const_cast<void*>(address));
  return blocks_.contains(byte - reinterpret_cast<std::uintptr_t>(byte) % huge_page);
}

// In a resumed run, such a page may lie in this rank's own slice, which must still not use it.
void GuestPages::trim() {
  std::erase_if(blocks_, [&](const auto& one) {
    if (one.second > 0) return false;
    unmap_pages(one.first, huge_page);
    reserve_pages({one.first, huge_page});
    budget_.set_aside(-static_cast<std::int64_t>(huge_page));
    return true;
  });
}

}  // namespace rubato
