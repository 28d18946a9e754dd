#include "relocation/lp_images.h"

#include "image/records.h"

namespace rubato {
namespace {

// Its used bytes follow. A null address ends the LP.
struct ExtentImage {
  Range memory{};
  HeapAge born = 0;
  bool is_an_arenas = false;
};

}  // namespace

void LpImages::pack(Bytes& bytes, LpId id) {
  Lp& lp = simulation_.lps[id];
  lp.extents.forget_before(lp.body.heap.age(), *simulation_.arenas[0]);
  rubato::pack(bytes, id);
  pack_text(bytes, text_of({reinterpret_cast<std::byte*>(&lp.body), lp.body.bytes()}));
  LpHeap::for_each_range(lp.body.heap, lp.extents, [&](std::byte* start, std::size_t used) {
    const Extent& extent = reinterpret_cast<Extent*>(start)[-1];
    const Range memory{start - sizeof(Extent), extent.bytes};
    rubato::pack(bytes, ExtentImage{memory, extent.born, extent.visitor != nullptr});
    pack_text(bytes, text_of({start, used}));
    guests_.dismiss(memory);
  });
  rubato::pack(bytes, ExtentImage());
  guests_.dismiss(record_of(id));
}

LpId LpImages::unpack(Unpacker& in) {
  const auto id = in.value<LpId>();
  const auto put = [&](void* start) {
    const std::string_view text = in.text();
    std::memcpy(start, text.data(), text.size());
  };
  guests_.admit(record_of(id));
  std::memset(record_of(id).start, 0, record_of(id).bytes);
  Lp& lp = simulation_.lps[id];
  put(&lp.body);
  for (ExtentImage image; (image = in.value<ExtentImage>()).memory.start;) {
    const void* owner = guests_.admit(image.memory) ? Extent::other_rank : this;
    auto* extent = new (image.memory.start) Extent{
        nullptr, nullptr, image.memory.bytes, image.born, Extent::immortal, image.is_an_arenas ? owner : nullptr, 0};
    lp.extents.append(extent);
    put(extent->data());
  }
  return id;
}

std::vector<Range> LpImages::take_freed() {
  std::vector<Range> freed;
  for (const auto& arena : simulation_.arenas) std::ranges::copy(arena->take_foreign(), std::back_inserter(freed));
  for (const Range& extent : freed) guests_.dismiss(extent);
  return freed;
}

void LpImages::release(std::span<const Range> freed) {
  for (const Range& extent : freed) {
    if (in_run_pages(extent.start) && !guests_.holds(extent.start))
      simulation_.arenas[0]->release(extent.start, extent.bytes, Access::intensive);
  }
}

}  // namespace rubato
