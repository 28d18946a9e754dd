#include "kernel/lp_passes.h"

#include "kernel/fault_messages.h"

namespace rubato {

void LpPasses::run(Time time, Zone zone, const Act& act, LpId first, const std::function<void(const Event&)>& deliver) {
  Frame* frame = nullptr;
  const auto settle = [&] {
    frame->discard_sends();
    if (!frame->has_side_effects()) return;
    const SideEffects side_effects = frame->take_side_effects();
    if (side_effects.effects) simulation_.writer.write(*side_effects.effects, frame->self(), EventKey::start_of(time));
    asked_to_stop_ |= side_effects.request == Request::stop;
  };
  const Ending ending = Guard::current().attempt([&] {
    bool more = true;
    for (LpId id = std::max(first, simulation_.own.first); more && id < simulation_.own.end; ++id) {
      if (Frame* own = &simulation_.workspace_of(id).frame; own != frame) (frame = own)->activate(Mode::pass);
      frame->visit(simulation_.lps[id], id, time, zone,
                   [&](detail::Model& model, Context& context) { more = act(model, context); });
      if (deliver) frame->take_sends(deliver);
      settle();
    }
  });
  std::optional<Error> error;
  if (ending != Ending::completed) {
    settle();
    error = describe_fault({EventKey::start_of(time), frame->self(), Guard::current().fault()}, simulation_);
  }
  const Ranks& ranks = simulation_.ranks;
  if (!ranks.bridge()) return ranks.agree(error);

  Bytes bytes;
  pack(bytes, std::array{error.has_value(), asked_to_stop_});
  const std::vector<Bytes> all = ranks.gather_bytes(bytes + simulation_.writer.take_for_relay());
  for (unsigned rank = 0; rank < all.size(); ++rank) {
    Unpacker in(all[rank]);
    const auto [failed, stops] = in.value<std::array<bool, 2>>();
    asked_to_stop_ |= stops;
    if (ranks.self() == 0) simulation_.writer.write_relayed(rank, in.take(all[rank].size()));
    if (failed) ranks.agree(error);
  }
}

void LpPasses::collect(Results& results, const Act& act) {
  const Ranks& ranks = simulation_.ranks;
  for (unsigned turn = 0; turn < ranks.size(); ++turn) {
    run(results.time(), Zone::sheltered, act, turn == ranks.self() ? 0 : simulation_.own.end);
    ranks.share(results, turn);
  }
}

}  // namespace rubato
