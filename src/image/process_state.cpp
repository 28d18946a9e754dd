#include "image/process_state.h"

#include <cstdlib>

#include "execution/pointer_scan.h"
#include "output/streams.h"

// NOLINTBEGIN(concurrency-mt-unsafe): no event is running
namespace rubato {
namespace {

// Calls use(bytes) with the state of rand() and random(). The library hands that over when it is given another, and its
// first word then tells which of the five sizes it has.
template <class Use>
void with_random_state(Use use) {
  constexpr std::array<std::size_t, 5> sizes{8, 32, 64, 128, 256};
  std::array<std::int32_t, 2> stand_in{};
  char* state = initstate(1, reinterpret_cast<char*>(stand_in.data()), sizeof stand_in);
  use(std::span(state, sizes.at(*reinterpret_cast<std::uint32_t*>(state) % sizes.size())));
  setstate(state);
}

using Seed48 = std::array<unsigned short, 3>;

Seed48 state_of_drand48() {
  Seed48 state{};
  std::copy_n(seed48(state.data()), state.size(), state.begin());
  seed48(state.data());
  return state;
}

bool do_lps_share_pointers(const Simulation& simulation) {
  PointerScan scan;
  simulation.for_each_lp([&](LpId /*id*/, const Lp& lp) { scan.add(lp); });
  return scan.finds_any();
}

}  // namespace

Bytes pack_process_state(Simulation& simulation) {
  Bytes bytes;
  with_random_state([&](std::span<char> state) { pack_text(bytes, {state.data(), state.size()}); });
  pack(bytes, state_of_drand48());
  pack(bytes, FpMode::current());
  pack(bytes, ThreadStreams::baseline());
  for (const std::ostream* stream : ThreadStreams::of_constructors()) pack(bytes, StreamFormat::of(*stream));
  simulation.writer.text_hash().pack_into(bytes);
  pack(bytes, simulation.ranks.on_any(simulation.peer_facts.used));
  if (const std::optional<Warning>& reason = simulation.order_for_good)
    pack(bytes, reason->topic), pack_text(bytes, reason->text);
  return bytes;
}

void restore_process_state(Simulation& simulation, std::string_view bytes) {
  Unpacker in(bytes);
  with_random_state([&](std::span<char> state) { in.text().copy(state.data(), state.size()); });
  seed48(in.value<Seed48>().data());
  in.value<FpMode>().adopt();
  ThreadStreams::set_baseline(in.value<StreamFormats>());
  for (std::ostream* stream : ThreadStreams::of_constructors()) in.value<StreamFormat>().give_to(*stream);
  simulation.writer.text_hash().unpack_from(in);
  PeerFacts& peers = simulation.peer_facts;
  peers.used = in.value<bool>();
  if (peers.used && !peers.share_pointers && !is_cross_state_program())
    peers.share_pointers = do_lps_share_pointers(simulation);
  if (!in.empty()) simulation.order_for_good = Warning{in.value<Warning::Topic>(), std::string(in.text())};
}

}  // namespace rubato
// NOLINTEND(concurrency-mt-unsafe)
