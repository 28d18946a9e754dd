#pragma once

#include <vector>

#include "base/sizes.h"
#include "compat/ross/ross.h"
#include "execution/frame.h"

namespace rubato::ross {

// The events that the running handler has made. They leave when it returns, as it may write to a message after sending
// it, and as an event's place among its siblings is known only then.
//
// It works as the model's code does, and so may be abandoned at any instruction. Nothing that it changes outside a
// shelter may matter to the next handler.
class Outbox final : public Frame::Attachment {
 public:
  // Of the running handler.
  static Outbox& of(Frame& frame) { return static_cast<Outbox&>(*frame.attachment()); }
  // Empties the frame's, which may hold what an abandoned handler has left.
  static Outbox& open(Frame& frame) {
    if (!frame.attachment() || of(frame).made_ > most_kept) [[unlikely]]
      renew(frame);
    Outbox& outbox = of(frame);
    outbox.made_ = 0;
    return outbox;
  }

  // Its message is zeroed.
  tw_event& make(Frame& frame) {
    if (made_ == slots_.size()) [[unlikely]]
      grow(frame);
    tw_event& event = *slots_[made_++];
    std::memset(tw_event_data(&event), 0, message_bytes_);
    guard_of(event) = intact;
    return event;
  }
  void send_all(Frame& frame);

 private:
  // A burst's memory is given back.
  static constexpr std::size_t most_kept = 4096;

  static constexpr std::uint64_t intact = 0x9e3779b97f4a7c15;

  // The word after its message.
  std::uint64_t& guard_of(tw_event& event) const {
    return static_cast<std::uint64_t*>(tw_event_data(&event))[message_bytes_ / sizeof intact];
  }
  static void renew(Frame& frame);
  void grow(Frame& frame);
  void send(Frame& frame, tw_event& event, TieBreak::Rank rank) const;
  void send_children(Frame& frame, std::span<tw_event*> children) const;

  std::size_t made_ = 0;
  std::size_t message_bytes_ = round_up(g_tw_msg_sz, sizeof intact);  // as ROSS rounds it
  std::vector<tw_event*> slots_;                                      // these change only in a shelter
  std::vector<tw_event*> children_;                                   // scratch
  std::vector<std::vector<tw_event>> blocks_;
};

}  // namespace rubato::ross
