#include "kernel/lp_passes.h"

#include <fmt/format.h>

#include "kernel/fault_messages.h"
#include "state/checkpointer.h"

namespace rubato {
namespace {

// A light pass waits for memory, and the processor looks no further than the end of a page.
constexpr LpId lps_ahead = 12;

}  // namespace

void LpPasses::run(Time time, Zone zone, const Act& act, LpId first) {
  for (unsigned rank = 0; rank < simulation_.ranks.size(); ++rank) take_turn(rank, time, zone, act, first);
}

void LpPasses::collect(Results& results, const Act& act) {
  for (unsigned rank = 0; rank < simulation_.ranks.size(); ++rank) {
    take_turn(rank, results.time(), Zone::shared, act, 0);
    simulation_.ranks.share(results, rank);
  }
}

void LpPasses::take_turn(unsigned rank, Time time, Zone zone, const Act& act, LpId first) {
  const Ranks& ranks = simulation_.ranks;
  std::optional<Error> error;
  SharedImage::Changes changes;
  if (rank == ranks.self()) {
    const Sharing::Code code = zone == Zone::model ? Sharing::Code::lp_pass : Sharing::Code::result_pass;
    changes = simulation_.sharing.watch(code, [&] { error = visit_own(time, zone, act, first); });
    if (changes.obstacle && !error)
      error = describe_obstacle(fmt::format("at time {}, code outside the events", time), changes.obstacle);
  }
  if (!ranks.bridge()) return ranks.agree(error);

  Bytes bytes;
  pack(bytes, std::array{error.has_value(), asked_to_stop_});
  pack_text(bytes, changes.bytes);
  pack_text(bytes, simulation_.writer.take_for_relay());
  bytes = ranks.gather_bytes(bytes)[rank];
  Unpacker in(bytes);
  const auto [failed, stops] = in.value<std::array<bool, 2>>();
  const std::string_view their_changes = in.text();
  asked_to_stop_ |= stops;
  if (ranks.self() == 0) simulation_.writer.write_relayed(rank, in.text());
  if (failed) ranks.agree(error);
  if (rank != ranks.self()) simulation_.sharing.take(their_changes);
}

std::optional<Error> LpPasses::visit_own(Time time, Zone zone, const Act& act, LpId first) {
  Frame* frame = nullptr;
  const auto settle = [&] {
    frame->discard_sends();
    if (frame->has_side_effects()) asked_to_stop_ |= frame->take_side_effects().request == Request::stop;
  };
  const Ending ending = Guard::current().attempt([&] {
    bool more = true;
    for (LpId id = std::max(first, simulation_.own.first); more && id < simulation_.own.end; ++id) {
      if (simulation_.own.end - id > lps_ahead) simulation_.lps.index().prefetch(id + lps_ahead);
      // What an LP allocates should come from its own worker's arena.
      Workspace& space = zone == Zone::model ? simulation_.workspace_of(id) : *simulation_.workspaces[0];
      if (&space.frame != frame) (frame = &space.frame)->activate(Mode::pass);
      frame->visit(simulation_.lps[id], id, time, zone,
                   [&](detail::Model& model, Context& context) { more = act(model, context); });
      settle();
      // Even a const member function can change its LP, through a pointer or a mutable member.
      Checkpointer::note_outside_change(simulation_.lps[id]);
    }
  });
  if (ending == Ending::completed) return std::nullopt;
  if (ending == Ending::fenced) throw Sharing::NeedsToBeAlone();
  settle();
  return describe_fault({EventKey::start_of(time), frame->self(), Guard::current().fault()}, simulation_);
}

}  // namespace rubato
