#include "engine/peers.h"

#include "state/checkpointer.h"

namespace rubato {
namespace {

constexpr std::size_t most_dependencies = 1 << 18;

bool holds(const Lp& lp, const void* address) {
  if (address >= lp.body.heap.nursery.begin() && address < lp.body.heap.nursery.end()) return true;
  for (Extent* extent = lp.extents.first(); extent; extent = extent->next) {
    if (extent->died == Extent::immortal && address >= extent->data() && address < extent->end()) return true;
  }
  return false;
}

}  // namespace

Lp& Peers::admit(LpId id, bool writes) {
  if (id == sandbox_.lp()) return lps_[id];
  if (!own_.contains(id))
    detail::fail(
        "reached into the state of LP %u, which is on another rank\n  Cross-state access works within one rank: use "
        "threads, or send an event.",
        id);
  auto guest = std::ranges::find(guests_, id, &Guest::id);
  if (guest != guests_.end() && (guest->is_written || !writes)) return lps_[id];

  if (!facts_.used.load(std::memory_order_relaxed)) facts_.used.store(true, std::memory_order_relaxed);
  if (guest == guests_.end() && dependencies_.size() < most_dependencies)
    ++dependencies_[dependency_of(sandbox_.lp(), id)];
  if (sandbox_.mode() == Sandbox::Mode::replay) detail::fail("reached into the state of LP %u", id);
  if (sandbox_.mode() == Sandbox::Mode::speculative) {
    const ZoneScope engine(Zone::engine);
    sandbox_.supervisor().admit(id, writes);
  } else if (writes) {
    Checkpointer::note_outside_change(lps_[id]);
  }
  if (guest == guests_.end()) guest = guests_.insert(guest, {id, writes});
  guest->is_written = writes;
  return lps_[id];
}

void Peers::begin_checks(LpId self) {
  for (auto& tags : rubato_permits.tags) tags.fill(OwnerTags::of_lp(self));
  rubato_permits.checker = this;
}

void Peers::reach(const void* address, bool writes) {
  Guard::current().check_stack();
  const ZoneScope sheltered(Zone::sheltered);
  const auto is_lent = [&](std::span<const std::byte> lent) {
    return address >= lent.data() && address < lent.data() + lent.size();
  };
  if (std::ranges::any_of(lent_, is_lent)) return;
  const std::uint32_t tag = OwnerTags::at(address);
  // A pointer to memory that is no longer an LP's is most likely a doomed event's. If not, it is the model's error.
  if (!own_.contains(tag - 1) || !holds(admit(tag - 1, writes), address)) return reach_everything();
  const unsigned slot = 1 + next_permit_++ % 3;
  rubato_permits.tags[0][slot] = tag;
  if (writes) rubato_permits.tags[1][slot] = tag;
}

void Peers::reach_everything() {
  rubato_wrote_anywhere = true;
  if (sandbox_.mode() != Sandbox::Mode::speculative) return;
  const ZoneScope engine(Zone::engine);
  sandbox_.supervisor().call_rendezvous();
}

// In other models, freeing another LP's block is an error.
Lp* Peers::heap_of(LpId id) {
  const bool shares = facts_.used.load(std::memory_order_relaxed) || is_cross_state_program();
  return shares && own_.contains(id) ? &admit(id, true) : nullptr;
}

bool Peers::dismiss() {
  const bool matters = !is_cross_state_program() && !facts_.entangled.load(std::memory_order_relaxed);
  const bool entangled = matters && std::ranges::any_of(guests_, &Guest::is_written) && is_entangled();
  if (entangled && sandbox_.mode() != Sandbox::Mode::speculative)
    facts_.entangled.store(true, std::memory_order_relaxed);
  guests_.clear();
  return entangled;
}

// A peer's container that grows takes its memory from the running LP's heap. Any word might be such a pointer.
bool Peers::is_entangled() const {
  std::vector<const Lp*> party{&lps_[sandbox_.lp()]};
  for (const Guest& guest : guests_) party.push_back(&lps_[guest.id]);
  bool found = false;
  for (const Lp* lp : party) {
    const auto scan = [&](const std::byte* start, std::size_t bytes) {
      for (std::size_t at = 0; at + sizeof(void*) <= bytes && !found; at += sizeof(void*)) {
        const void* word = nullptr;
        std::memcpy(static_cast<void*>(&word), start + at, sizeof word);
        found = word && in_mapped_pages(word) &&
                std::ranges::any_of(party, [&](const Lp* other) { return other != lp && holds(*other, word); });
      }
    };
    scan(lp->body.heap.nursery.data(), lp->body.heap.used);
    LpHeap::for_each_range(lp->body.heap, lp->extents, scan);
  }
  return found;
}

}  // namespace rubato
