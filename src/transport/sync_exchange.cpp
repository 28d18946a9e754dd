#include "transport/sync_exchange.h"

#include "transport/event_packing.h"

namespace rubato {

void SyncExchange::deliver(const Event& event) {
  if (simulation_.has(event.receiver)) return simulation_.workspace_of(event.receiver).calendar.push(event);
  pack_event(messages_.to(simulation_.rank_of(event.receiver)), event, *simulation_.arenas[0]);
}

void SyncExchange::take_back() {
  messages_.clear();
  for (const auto& space : simulation_.workspaces)
    space->calendar.take_all().drain(space->arena, [&](const Event& event) { release_spill(space->arena, event); });
}

void SyncExchange::complete() {
  messages_.complete([&](Unpacker in) {
    while (!in.empty()) deliver(unpack_event(in, *simulation_.arenas[0]));
  });
}

}  // namespace rubato
