#include "execution/peers.h"

#include "guard/fence.h"
#include "guard/guard.h"
#include "state/checkpointer.h"

namespace rubato {
namespace {

// Bounds the table's memory; pairs that matter are counted long before it fills.
constexpr std::size_t most_dependencies = 1 << 18;
// Of the accesses that run in order, one in so many is counted; and fewer, once many pairs are known. They are prime,
// so as not to fall in step with a model.
constexpr unsigned in_order_sampling = 7;
constexpr unsigned sparse_sampling = 127;
constexpr std::size_t many_dependencies = 2048;

bool is_in_live_extent(const Lp& lp, const void* address) {
  for (Extent* extent = lp.extents.first(); extent; extent = extent->next) {
    if (extent->died == Extent::immortal && address >= extent->data() && address < extent->end()) return true;
  }
  return false;
}

}  // namespace

Lp& Peers::admit(LpId id, bool writes) {
  Lp& lp = lp_of(id);
  if (id == event_.lp) return lp;
  auto peer = std::ranges::find(accessed_, id, &Accessed::id);
  if (peer != accessed_.end() && (peer->is_written || !writes)) return lp;

  if (!facts_.used.load(std::memory_order_relaxed)) facts_.used.store(true, std::memory_order_relaxed);
  if (peer == accessed_.end() && is_worth_counting()) ++dependencies_[dependency_of(event_.lp, id)];
  if (event_.mode == Mode::replay && !arbiter_) detail::fail("reached into the state of LP %u", id);
  if (event_.mode == Mode::tentative && writes) Fence::current().stop({.kind = Breach::Kind::peer});
  if (arbiter_) {
    const ZoneScope engine(Zone::engine);
    arbiter_->admit(id, writes);
  } else if (writes) {
    Checkpointer::note_outside_change(lp);
  }
  if (peer == accessed_.end()) peer = accessed_.insert(peer, {id, writes});
  peer->is_written = writes;
  return lp;
}

Lp& Peers::borrow(LpId id) {
  if (facts_.lender) return facts_.lender->borrow(id);
  if (event_.mode == Mode::tentative) Fence::current().stop({.kind = Breach::Kind::peer});
  if (arbiter_) (ZoneScope(Zone::engine), arbiter_->call_rendezvous());
  detail::fail("reached into the state of LP %u, which is on another rank\n  Leave the fence on, or send an event.",
               id);
}

// While events run in order, groups are only for later, and a sample will do.
bool Peers::is_worth_counting() {
  if (event_.mode == Mode::replay) return false;
  if (dependencies_.size() >= most_dependencies || facts_.share_pointers.load(std::memory_order_relaxed)) return false;
  if (event_.mode == Mode::speculative || heap_.is_tracking()) return true;
  return ++uncounted_ % (dependencies_.size() < many_dependencies ? in_order_sampling : sparse_sampling) == 0;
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
  if (!is_here(tag - 1) || !is_in_live_extent(admit(tag - 1, writes), address)) return reach_everything();
  const unsigned slot = 1 + next_permit_++ % 3;
  rubato_permits.tags[0][slot] = tag;
  if (writes) rubato_permits.tags[1][slot] = tag;
}

void Peers::reach_everything() {
  rubato_wrote_anywhere = true;
  if (event_.mode != Mode::speculative) return;
  const ZoneScope engine(Zone::engine);
  arbiter_->call_rendezvous();
}

Lp& Peers::heap_of(LpId id) {
  if (are_in_use()) return admit(id, true);
  Checkpointer::note_outside_change(lp_of(id));
  return lp_of(id);
}

bool Peers::dismiss() {
  const bool matters =
      !is_cross_state_program() && !facts_.share_pointers.load(std::memory_order_relaxed) && !facts_.scan_is_put_off;
  if (matters && event_.mode != Mode::replay && std::ranges::any_of(accessed_, &Accessed::is_written)) {
    scan_.add(lp_of(event_.lp));
    for (const Accessed& peer : accessed_) scan_.add(lp_of(peer.id));
  }
  accessed_.clear();
  const bool shares_pointers = scan_.finds_any();
  if (shares_pointers && event_.mode != Mode::speculative) facts_.share_pointers.store(true, std::memory_order_relaxed);
  return shares_pointers;
}

}  // namespace rubato
