#include "engine/ceremonies.h"

#include "engine/halt.h"

namespace rubato {

void Ceremonies::hold(Time time, Zone zone, const Act& act, LpId first,
                      const std::function<void(const Event&)>& deliver) {
  Frame* frame = nullptr;
  const auto settle = [&] {
    frame->discard_sends();
    if (!frame->has_aftermath()) return;
    const Frame::Aftermath aftermath = frame->take_aftermath();
    if (aftermath.effects) simulation_.writer.write(*aftermath.effects, frame->self(), EventKey::start_of(time));
    asked_to_stop_ |= aftermath.wish == Wish::stop;
  };
  const Ending ending = Guard::current().attempt([&] {
    bool more = true;
    for (LpId id = std::max(first, simulation_.own.first); more && id < simulation_.own.end; ++id) {
      if (Frame* own = &simulation_.workspace_of(id).frame; own != frame)
        (frame = own)->activate(Sandbox::Mode::ceremony);
      frame->hold_ceremony(simulation_.lps[id], id, time, zone,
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

void Ceremonies::collect(Results& results, const Act& act) {
  const Ranks& ranks = simulation_.ranks;
  for (unsigned turn = 0; turn < ranks.size(); ++turn) {
    hold(results.time(), Zone::sheltered, act, turn == ranks.self() ? 0 : simulation_.own.end);
    ranks.share(results, turn);
  }
}

}  // namespace rubato
