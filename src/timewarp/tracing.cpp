#include "timewarp/tracing.h"

namespace rubato {

// The leader's sync points have spans of their own, where it runs events in order.
void Tracing::on_join(const Effort& effort, Nanos now) {
  at_join_ = effort;
  if (left_ > 0 && !is_leader_) recorder_.note_span(Span::Kind::sync_point, left_, now);
}

void Tracing::on_leave(const Effort& effort, Nanos now) {
  const Effort epoch = effort - at_join_;
  recorder_.note_effort(epoch.working_ns, epoch.busy_ns());
  left_ = now;
}

void Tracing::on_turn(std::size_t events, Nanos start, Nanos end) {
  recorder_.note_span(events > 0 ? Span::Kind::events : Span::Kind::waiting, start, end, events);
}

void Tracing::after_gvt_step(GvtState state, Nanos now) {
  if (state == state_) return;
  if (state_ != GvtState::idle)
    recorder_.note_span(state_ == GvtState::cut ? Span::Kind::gvt_cut : Span::Kind::gvt_reported, state_began_, now);
  state_ = state;
  state_began_ = now;
}

void Tracing::on_commit(History::Position end) {
  const unsigned stride = recorder_.traffic_stride();
  for (History::Position position = (history_.tail() + stride - 1) / stride * stride; position < end;
       position += stride) {
    if (!history_[position].undone && !history_[position].silent) recorder_.note_traffic(history_[position].event);
  }
  for (History::Position position = history_.tail(); position < end && recorder_.wants_steps(); ++position) {
    const Record& record = history_[position];
    if (record.undone || !record.is_event()) continue;
    const auto sends = static_cast<std::uint32_t>(record.sent_count);
    const std::uint64_t first = sends > 0 ? recorder_.tie_break().sends_before(record.sends()[0].key) : 0;
    recorder_.note_step({record.event.key, record.event.receiver, sends, first});
  }
}

}  // namespace rubato
