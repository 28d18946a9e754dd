#include "transport/message_exchange.h"

#include <utility>

#include "machine/backoff.h"

namespace rubato {

// One that stays in the cache is quicker to fill and to read than a large one in fresh pages.
Bytes& MessageExchange::to(unsigned rank) {
  constexpr std::size_t full = 1 << 20;
  std::vector<Bytes>& messages = outgoing_[rank];
  if (messages.empty()) return messages.emplace_back();
  if (messages.back().size() >= full) messages.emplace_back().reserve(full + full / 8);
  return messages.back();
}

void MessageExchange::complete(const std::function<void(Unpacker)>& open) {
  if (!bridge_) return;
  std::vector<std::uint64_t> sent;
  for (unsigned rank = 0; rank < outgoing_.size(); ++rank) {
    sent.push_back(outgoing_[rank].size());
    for (Bytes& message : std::exchange(outgoing_[rank], {})) bridge_->send(rank, std::move(message));
  }
  bridge_->start_summing(sent);
  std::optional<std::uint64_t> expected;
  std::uint64_t received = 0;
  for (Backoff backoff(true); received != expected; backoff.pause(wall_clock())) {
    if (!expected) expected = bridge_->sum();
    for (; const std::optional<Bridge::Message> message = bridge_->receive(); ++received)
      open(Unpacker(message->bytes));
  }
}

}  // namespace rubato
