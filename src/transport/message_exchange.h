#pragma once

#include <functional>

#include "cluster/ranks.h"

namespace rubato {

// Takes bytes from any rank to any other at a sync point.
class MessageExchange {
 public:
  explicit MessageExchange(const Ranks& ranks) : bridge_(ranks.bridge()), outgoing_(ranks.size()) {}

  // The message to add one item to.
  Bytes& to(unsigned rank);
  void clear() { std::ranges::fill(outgoing_, std::vector<Bytes>()); }
  // Sends them, and calls `open` for each that is for this rank. All ranks call it together, with no other message on
  // its way, and send no other before they have all met again.
  void complete(const std::function<void(Unpacker)>& open);

 private:
  Bridge* bridge_;
  std::vector<std::vector<Bytes>> outgoing_;  // by rank
};

}  // namespace rubato
