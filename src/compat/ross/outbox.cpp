#include "compat/ross/outbox.h"

#include <cinttypes>

#include "compat/ross/generator.h"
#include "compat/ross/lineage.h"
#include "compat/ross/model.h"
#include "state/twins.h"

namespace rubato::ross {
namespace {

// In an event's signature, the length of its lineage says only this.
constexpr unsigned has_offset = 1;
constexpr unsigned has_no_offset = 2;

double draw_of(const tw_event& event) { return event.sig.event_tiebreaker[0]; }

// `is_tracking` is for twins.
template <bool is_tracking>
tw_event* new_event(tw_lpid gid, tw_stime offset, tw_lp* sender, tw_stime priority) {
  if (!is_running_model()) fail("tw_event_new was called outside any handler");
  if (!(offset >= 0)) fail("made an event with the offset %g\n  An offset must be a number from 0.", offset);
  if (!(priority >= 0 && priority <= 1)) fail("made an event with priority %g\n  Priorities go from 0 to 1.", priority);
  Frame& frame = Frame::current();
  if (tw_lp& own = Resident::of(frame).lp; sender != &own) [[unlikely]] {
    if (sender->id != own.id) fail("gave tw_event_new another LP as the sender\n  Give it the handler's own.");
    sender = &own;
  }
  if (is_tracking) will_write(sender->core_rng, sizeof(tw_rng_stream));

  tw_event& event = Outbox::of(frame).make(frame);
  event.dest_lpid = gid;
  event.send_lp = sender->gid;
  event.src_lp = sender;
  event.send_ts = frame.now();
  event.recv_ts = event.sig.recv_ts = frame.now() + offset;
  event.state = {};
  event.sig.priority = priority;
  event.sig.tie_lineage_length = offset > 0 ? has_offset : has_no_offset;
  event.sig.event_tiebreaker[0] = sender->core_rng ? draw(*sender->core_rng) : 0;
  return &event;
}

}  // namespace

void Outbox::renew(Frame& frame) {
  const ZoneScope sheltered(Zone::sheltered);
  frame.attachment() = std::make_unique<Outbox>();
}

void Outbox::grow(Frame& frame) {
  constexpr std::size_t most_in_a_block = 1024;
  const std::size_t stride = 2 + message_bytes_ / sizeof(tw_event);
  const std::size_t more = std::min(slots_.size() + 4, most_in_a_block);
  frame.note_growth(more * stride * sizeof(tw_event));
  const ZoneScope sheltered(Zone::sheltered);
  std::vector<tw_event>& block = blocks_.emplace_back(more * stride);
  for (std::size_t slot = 0; slot < more; ++slot) slots_.push_back(&block[slot * stride]);
  children_.resize(slots_.size());
}

void Outbox::send_all(Frame& frame) {
  const Lineage::Rank cause = TieBreak::rank_of(frame.event().key);
  const bool has_lineage = cause > 1;
  std::size_t children = 0;
  for (tw_event* slot : std::span(slots_).first(made_)) {
    tw_event& event = *slot;
    if (guard_of(event) != intact)
      fail("wrote past the end of a message\n  The model has told tw_define_lps that they have %zu bytes.",
           g_tw_msg_sz);
    if (event.state.owner > 1) fail("called tw_event_send twice on one event");
    if (event.state.owner == 0) continue;
    const Lineage::Rank root = Lineage(event.sig.priority, draw_of(event)).rank();
    // An offset may be lost in rounding.
    if (event.sig.recv_ts > frame.now() || !has_lineage ||
        (event.sig.tie_lineage_length == has_offset && root > cause)) {
      send(frame, event, root);
    } else {
      children_[children++] = slot;
    }
  }
  if (children > 0) send_children(frame, std::span(children_).first(children));
}

void Outbox::send_children(Frame& frame, std::span<tw_event*> children) const {
  const Lineage cause(TieBreak::rank_of(frame.event().key));
  std::ranges::sort(children, {}, [&](const tw_event* event) {
    const double priority = event->sig.priority;
    return std::tuple(cause.is_outranked_by(priority) ? priority : 2, event->sig.tie_lineage_length, draw_of(*event));
  });
  for (std::size_t place = 0; place < children.size(); ++place) {
    const std::optional<Lineage> own = cause.child(children[place]->sig.priority, place, children.size());
    if (!own) fail("has made a chain of over a thousand events with no offset\n  Time must move on.");
    send(frame, *children[place], own->rank());
  }
}

void Outbox::send(Frame& frame, tw_event& event, TieBreak::Rank rank) const {
  const Layout& layout = Layout::current();
  const Time time = event.sig.recv_ts;
  const std::optional<LpId> receiver = layout.id_of(event.dest_lpid);
  if (!receiver || g_tw_ts_end != layout.end) [[unlikely]] {
    if (time >= g_tw_ts_end) return;
    if (!receiver) fail("sent an event to the gid %" PRIu64 ", which no LP has", event.dest_lpid);
    if (time >= layout.end)
      fail(
          "sent an event past the end that the run began with, as g_tw_ts_end has been raised since\n  That is not "
          "supported. Set it before tw_run.");
  }
  std::memcpy(frame.reserve_ranked(*receiver, time, rank, message_bytes_), tw_event_data(&event), message_bytes_);
}

}  // namespace rubato::ross

using namespace rubato;

tw_event* tw_event_new_user_prio(tw_lpid gid, tw_stime offset, tw_lp* sender, tw_stime priority) {
  return ross::new_event<false>(gid, offset, sender, priority);
}

// After the run it is the time of the KP's last event, as in ROSS.
tw_stime tw_now(const tw_lp* lp) {
  const bool is_live = is_running_model() && (Frame::current().event().is_event() || Frame::current().now() == 0);
  return is_live ? Frame::current().now() : lp->kp->last_sig.recv_ts;
}

tw_event_sig tw_now_sig(const tw_lp* lp) {
  tw_event_sig signature{tw_now(lp), 0, 0, {}};
  const TieBreak::Rank rank = is_running_model() ? TieBreak::rank_of(Frame::current().event().key) : 0;
  if (rank <= 1 || !Frame::current().event().is_event()) return signature;
  const ross::Lineage lineage(rank);
  signature.priority = lineage.priority();
  signature.tie_lineage_length = lineage.spell(signature.event_tiebreaker);
  return signature;
}

int tw_event_sig_compare_ptr(const tw_event_sig* one, const tw_event_sig* other) {
  auto order = std::tie(one->recv_ts, one->priority) <=> std::tie(other->recv_ts, other->priority);
  if (std::is_eq(order)) {
    order = std::lexicographical_compare_three_way(
        one->event_tiebreaker, one->event_tiebreaker + one->tie_lineage_length, other->event_tiebreaker,
        other->event_tiebreaker + other->tie_lineage_length);
  }
  return std::is_lt(order) ? -1 : std::is_gt(order) ? 1 : 0;
}

namespace {
RUBATO_TWINS twins[] = {RUBATO_TWIN(tw_event_new_user_prio, ross::new_event<true>), RUBATO_OWN_TWIN(tw_now)};
}
