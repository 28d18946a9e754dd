#include <doctest/doctest.h>

#include <thread>

#include "queue/mailbox.h"

using namespace rubato;

TEST_CASE("events from many senders all arrive, and none overtakes another from its sender") {
  constexpr unsigned senders = 4;
  constexpr std::uint64_t each = 20000;
  MemoryBudget budget(1 << 30);
  std::vector<BottomHalf> inboxes(senders + 1);
  std::vector<std::unique_ptr<Arena>> arenas;
  std::vector<std::jthread> threads;
  for (unsigned sender = 1; sender <= senders; ++sender) {
    threads.emplace_back([&, sender, &arena = *arenas.emplace_back(std::make_unique<Arena>(budget))] {
      Mailbox mailbox(arena, inboxes, sender);
      for (std::uint64_t count = 0; count < each; ++count) {
        mailbox.send(0, {{static_cast<Time>(count), 0, sender, count}, 0, 1, {}, 0, 0});
        if (count % (3 * sender) == 0) mailbox.flush();
      }
      mailbox.flush();
    });
  }

  Arena arena(budget);
  Mailbox mailbox(arena, inboxes, 0);
  Calendar calendar(arena);
  std::array<std::uint64_t, senders + 1> next{};
  for (std::uint64_t received = 0; received < senders * each;) {
    mailbox.receive(calendar);
    for (; const Event* event = calendar.top(); calendar.pop(event), ++received)
      REQUIRE(event->key.count == next[event->key.tie]++);
  }
}

TEST_CASE("a bottom half shows the lowest time waiting in it") {
  BottomHalf inbox;
  std::array<Batch, 3> batches{};
  inbox.push(&batches[0], 5);
  inbox.push(&batches[1], 3);
  inbox.push(&batches[2], 4);
  CHECK(inbox.lowest() == 3);
  std::vector<const Batch*> taken;
  inbox.take([&](const Batch& batch) { taken.push_back(&batch); });
  CHECK(taken == std::vector<const Batch*>{&batches[2], &batches[1], batches.data()});
  CHECK(inbox.lowest() == never);
}

TEST_CASE("a short batch waits until it is urgent or full, and counts for the GVT meanwhile") {
  MemoryBudget budget(1 << 30);
  Arena arena(budget);
  std::vector<BottomHalf> inboxes(2);
  Mailbox sender(arena, inboxes, 0);
  Mailbox receiver(arena, inboxes, 1);
  Calendar calendar(arena);
  const auto send = [&](Time time) { sender.send(1, Event{EventKey::start_of(time), 0, 1, {}, 0, 0}); };
  const auto received_after_flush = [&](Time urgent_before) {
    return sender.flush(urgent_before), receiver.receive(calendar), calendar.size();
  };
  send(7), send(5);
  CHECK(received_after_flush(4) == 0);
  sender.cut(4);
  CHECK(sender.lowest_sent().time == 5);
  CHECK(received_after_flush(5) == 2);  // or a worker whose clock stands still would hold its own requests for ever
  sender.cut(6);
  CHECK(sender.lowest_sent() == no_event);
  for (int count = 0; count < 8; ++count) send(100);
  CHECK(received_after_flush(6) == 10);
}
