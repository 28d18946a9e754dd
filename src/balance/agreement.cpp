#include "balance/agreement.h"

#include "balance/assessment.h"

namespace rubato {
namespace {

// A sync point takes about ten exchanges, which this keeps to a few hundredths.
constexpr double exchanges_in_an_epoch = 300;
// It also undoes what each worker has run ahead, which is some tens of events.
constexpr double events_in_an_epoch = 1024;
// A round's messages travel during the next one. Those over TCP also take their ranks about as long to handle.
constexpr double exchanges_in_a_round = 10;
constexpr double most_round_events = 1 << 20;

struct Terms {
  Plan plan;
  double change_ns;
};

}  // namespace

Agreement::CoreMove Agreement::on_layout(Layout& layout, CoreMove move) {
  if (simulation_.ranks.self() == 0) {
    Bytes decision;
    pack(decision, layout.choice), pack(decision, layout.protocol), pack(decision, layout.is_for_fence);
    pack(decision, move);
    grouper_.pack_news(decision);
    if (layout.owners != simulation_.all_owners) layout.owners.pack_into(decision);
    census_.announce(decision);
    return move;
  }
  const Bytes decision = census_.await_decision();
  Unpacker in(decision);
  layout.choice = in.value<Choice>();
  layout.protocol = in.value<ProtocolKind>();
  layout.is_for_fence = in.value<bool>();
  const auto firsts_move = in.value<CoreMove>();
  grouper_.unpack_news(in);
  in.empty() ? void(layout.owners = simulation_.all_owners) : layout.owners.unpack_from(in);
  return firsts_move;
}

// Ranks can't be watched as they run, so all their epochs end by the clock. Those must be long enough to be worth the
// messages of a sync point, and the work that it undoes. A change that turns out badly loses about half of one.
double Agreement::least_epoch_ns(ProtocolKind protocol) const {
  const bool undoes = protocol == ProtocolKind::optimistic;
  return std::max(exchanges_in_an_epoch * census_.exchange_ns(),
                  undoes ? events_in_an_epoch * event_ns_in(monitor_.last()) : 0);
}

void Agreement::on_plan(Plan& plan, double& change_ns) const {
  const bool is_timed = !simulation_.settings.chaos;
  if (is_timed) plan.length_ns = std::max(plan.length_ns, least_epoch_ns(plan.protocol));
  plan.round_ns = static_cast<Nanos>(exchanges_in_a_round * census_.exchange_ns());
  plan.round_events = static_cast<std::uint32_t>(
      std::min(static_cast<double>(plan.round_ns) / event_ns_in(monitor_.last()), most_round_events));
  const auto [first, first_change_ns] = simulation_.ranks.gather(Terms{plan, change_ns})[0];
  plan.lookahead = first.lookahead;
  plan.short_delay = first.short_delay;
  plan.survey_sends = first.survey_sends;
  plan.length_ns = first.length_ns;
  plan.round_ns = first.round_ns;
  plan.round_events = first.round_events;
  change_ns = first_change_ns;
  if (is_timed) plan.sync_by = std::min(plan.sync_by, wall_clock() + static_cast<Nanos>(plan.length_ns));
}

}  // namespace rubato
