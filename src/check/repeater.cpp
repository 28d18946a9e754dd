#include "check/repeater.h"

#include "guard/suspicions.h"

namespace rubato {
namespace {

constexpr std::uint8_t pattern = 0xa5;
// In a pointer's top byte, this makes it one that no processor can follow. It is among the pattern's bits.
constexpr std::byte spoiler{0x20};

[[gnu::noinline]] void fill_stack(std::uint8_t byte) {
  std::array<std::uint8_t, 16384> below;
  std::memset(below.data(), byte, below.size());
  asm volatile("" : : "r"(below.data()) : "memory");
}

// Bytes that are only carried along, as padding is, may differ by the pattern or by part of it.
bool is_same_but_for(std::uint8_t allowed, const Bytes& first, const Bytes& again) {
  return first == again || std::ranges::equal(first, again, [&](std::uint8_t was, std::uint8_t is) {
           return (was & ~is) == 0 && (is & ~was & ~allowed) == 0;
         });
}

Bytes text_of(const Effects& effects) {
  Bytes text;
  effects.for_each([&](Effects::Kind, void*, std::string_view written) { text += written; });
  return text;
}

}  // namespace

const Repeater::Execution& Repeater::run(const Event& event) {
  event_ = event;
  lp_ = &space_.lps[event.receiver];
  before_ = snapshot();
  first_ = execute(event, {});
  after_ = snapshot();
  first_fingerprint_ = fingerprint(first_);
  return first_;
}

bool Repeater::repeats(Perturbation perturbation) {
  Lp& lp = *lp_;
  before_->restore_all(lp);
  Event event = event_;
  if (event.spilled())
    event.spill =
        static_cast<std::byte*>(std::memcpy(allocate_spill(space_.arena, event.size), event.spill, event.size));
  std::vector<std::byte*> spoiled;
  if (perturbation.pointers) {
    spoil_pointers(event.spilled() ? event.spill : event.bytes.data(), event.size, nullptr);
    spoil_pointers(lp.body.heap.nursery(), lp.body.heap.used, nullptr);
    for (const Range& range : ranges_after_) spoil_pointers(range.start, range.bytes, nullptr);
    globals_.for_each_part([&](std::byte* start, std::size_t bytes) { spoil_pointers(start, bytes, &spoiled); });
  }

  LpHeap& heap = space_.frame.heap();
  heap.begin_replay(lp.body.heap, lp.extents);
  const Execution again = execute(event, perturbation);
  heap.end_replay();
  for (std::byte* top : spoiled) *top &= ~spoiler;

  const auto allowed = static_cast<std::uint8_t>((perturbation.fresh_memory ? pattern : 0) |
                                                 (perturbation.pointers ? std::to_integer<int>(spoiler) : 0));
  const auto same_place = [](const Event& a, const Event& b) {
    return a.key == b.key && a.receiver == b.receiver && a.type == b.type && a.size == b.size;
  };
  const bool is_same = again.ending == Ending::completed && std::ranges::equal(first_.sends, again.sends, same_place) &&
                       text_of(first_.effects) == text_of(again.effects) &&
                       is_same_but_for(allowed, first_fingerprint_, fingerprint(again));
  again.effects.undo();
  for (const Event& sent : again.sends) release_spill(space_.arena, sent);
  release_spill(space_.arena, event);
  return is_same;
}

void Repeater::keep() {
  after_->restore_all(*lp_);
  for (Checkpoint* checkpoint : {before_, after_}) checkpoint->release(space_.arena);
  lp_->extents.forget_before(lp_->body.heap.age(), space_.arena);
}

Repeater::Execution Repeater::execute(const Event& event, Perturbation perturbation) {
  Frame& frame = space_.frame;
  Execution execution;
  suspicions = {.skews_clocks = perturbation.clocks,
                .fresh_byte = perturbation.fresh_memory ? pattern : std::uint8_t{0}};
  execution.ending = Guard::current().attempt([&] {
    fill_stack(suspicions.fresh_byte);
    execution.counts = frame.execute(*lp_, event);
  });
  suspicions.skews_clocks = false;
  suspicions.fresh_byte = 0;
  if (execution.ending != Ending::completed) execution.fault = Guard::current().fault(), frame.cut_short();
  frame.take_sends([&](const Event& sent) { execution.sends.push_back(sent); });
  execution.accessed_peers = frame.peers().has_accessed();
  execution.side_effects = frame.take_side_effects();
  if (execution.side_effects.effects) execution.effects = *execution.side_effects.effects;
  return execution;
}

Checkpoint* Repeater::snapshot() {
  ranges_after_.clear();
  LpHeap::for_each_range(lp_->body.heap, lp_->extents, [&](std::byte* start, std::size_t bytes) {
    ranges_after_.push_back({start, bytes});
  });
  return Checkpoint::take(*lp_, ranges_after_, 0, space_.arena);
}

Bytes Repeater::fingerprint(const Execution& execution) const {
  Bytes bytes;
  const auto add = [&](const std::byte* start, std::size_t size) {
    bytes.append(reinterpret_cast<const char*>(start), size);
  };
  pack(bytes, lp_->body.core.random);
  add(lp_->body.heap.nursery(), lp_->body.heap.used);
  for (const Range& range : ranges_after_) add(range.start, range.bytes);
  for (const Event& sent : execution.sends) add(sent.spilled() ? sent.spill : sent.bytes.data(), sent.size);
  return bytes;
}

void Repeater::spoil_pointers(std::byte* start, std::size_t bytes, std::vector<std::byte*>* spoiled) const {
  const auto is_own = [&](const void* address) {
    for (Extent* extent = lp_->extents.first(); extent; extent = extent->next) {
      if (address >= extent && address <= extent->end()) return true;
    }
    return address >= lp_ && address <= &lp_->log() + 1;
  };
  for (std::size_t at = -reinterpret_cast<std::uintptr_t>(start) % sizeof(void*); at + sizeof(void*) <= bytes;
       at += sizeof(void*)) {
    const void* word = nullptr;
    std::memcpy(static_cast<void*>(&word), start + at, sizeof word);
    if (!word || !in_mapped_pages(word) || is_own(word)) continue;
    start[at + sizeof word - 1] |= spoiler;
    if (spoiled) spoiled->push_back(start + at + sizeof word - 1);
  }
}

}  // namespace rubato
