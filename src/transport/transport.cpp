#include "transport/transport.h"

#include "machine/backoff.h"
#include "transport/event_packing.h"

namespace rubato {
namespace {

// A message costs its sender about a microsecond, so clocks that go by themselves are spaced out.
constexpr Nanos between_clocks = 5'000;
// Over a network it costs ten times that, so there messages wait for each other, for this part of the plan's round.
constexpr Nanos sendings_in_a_round = 10;
constexpr Nanos sendings_between_clocks = 8;  // for one rank
constexpr std::size_t most_joined_bytes = 1 << 16;
// Under --chaos, the chance that a held-back message leaves at each turn.
constexpr double chaos_release_chance = 0.3;

}  // namespace

Transport::Transport(Simulation& simulation, GvtRounds<RoundFigures>& rounds, std::span<const WorkerClock> clocks)
    : simulation_(simulation),
      bridge_(*simulation.ranks.bridge()),
      clocks_(clocks),
      phases_(rounds, bridge_.ranks()),
      peers_(bridge_.ranks()) {
  if (simulation.settings.chaos) chaos_.emplace(*simulation.settings.chaos, ~std::uint64_t{bridge_.rank()});
  peers_[bridge_.rank()].clock = never;
}

Transport::~Transport() {
  for (Message* next = handed_in_.load(std::memory_order_acquire); next;) delete std::exchange(next, next->next);
}

// An event and its anti-message go to one rank, so their order within a message does not matter.
void Transport::hand_in(std::span<Event> events, std::uint64_t era, Arena& arena) {
  while (!events.empty()) {
    const unsigned rank = simulation_.rank_of(events[0].receiver);
    const auto is_theirs = [&](const Event& event) { return simulation_.rank_of(event.receiver) == rank; };
    const auto count =
        static_cast<std::size_t>(std::partition(events.begin(), events.end(), is_theirs) - events.begin());
    auto* message = new Message{nullptr, rank, {}, static_cast<std::uint32_t>(era)};
    message->bytes.reserve(sizeof(Header) + count * sizeof(Event));
    message->bytes.resize(sizeof(Header));
    for (const Event& event : events.first(count)) pack_event(message->bytes, event, arena);
    events = events.subspan(count);
    // Release: send_all()'s acquire must see the message.
    while (!handed_in_.compare_exchange(message->next, message, std::memory_order_release)) {
    }
  }
}

void Transport::try_to_serve(const Caller& caller, Nanos now) {
  if (is_served_.load(std::memory_order_relaxed) || is_served_.exchange(true, std::memory_order_acquire)) return;
  if (now - served_at_ >= pause_) serve(caller, now);
  is_served_.store(false, std::memory_order_release);
}

void Transport::serve(const Caller& caller, Nanos now) {
  served_at_ = now;
  caller_ = &caller;
  own_clock_ = never;
  for (const WorkerClock& clock : clocks_.first(active_))
    own_clock_ = std::min(own_clock_, clock.time.load(std::memory_order_relaxed));
  send_all();
  send_clock(now);
  release_delayed(chaos_release_chance);
  receive_all();
  phases_.step(*this);
}

void Transport::begin_epoch(const Plan& plan) {
  active_ = plan.workers;
  const Nanos pause = plan.round_ns / sendings_in_a_round;
  pause_ = pause > between_clocks ? pause : 0;
}

void Transport::settle(const Caller& caller) {
  caller_ = &caller;
  send_all();
  release_delayed(1);
  std::vector<std::uint64_t> sent;
  for (const Peer& peer : peers_) sent.push_back(peer.sent);
  bridge_.start_summing(sent);
  std::optional<std::uint64_t> expected;
  for (Backoff backoff(true);; backoff.pause(wall_clock())) {
    receive_all();
    if (!expected) expected = bridge_.sum();
    std::uint64_t opened = 0;
    for (const Peer& peer : peers_) opened += peer.opened;
    if (opened == expected) break;
  }
  // No rank sends again before its next exchange with this one.
  phases_.restart();
}

void Transport::send_all() {
  if (!handed_in_.load(std::memory_order_relaxed)) return;
  Message* oldest = nullptr;
  for (Message* next = handed_in_.exchange(nullptr, std::memory_order_acquire); next;) {
    Message* message = std::exchange(next, next->next);
    message->next = std::exchange(oldest, message);
  }
  // Those of one era for one rank go as one.
  std::map<unsigned, std::unique_ptr<Message>> open;
  const auto send_open = [&](Message& message) {
    phases_.note_sent(message.to, message.era);
    send(message.to, Contents::events, message.era, std::move(message.bytes));
  };
  while (oldest) {
    std::unique_ptr<Message> message(std::exchange(oldest, oldest->next));
    std::unique_ptr<Message>& earlier = open[message->to];
    if (earlier && earlier->era == message->era && earlier->bytes.size() + message->bytes.size() < most_joined_bytes) {
      earlier->bytes.append(message->bytes, sizeof(Header));
    } else if (const std::unique_ptr<Message> full = std::exchange(earlier, std::move(message))) {
      send_open(*full);
    }
  }
  for (const auto& [rank, message] : open) send_open(*message);
  if (peers_.size() == 2) told_clock_ = own_clock_, told_at_ = pause_ > 0 ? served_at_ : told_at_;
}

void Transport::send(unsigned to, Contents contents, std::uint32_t era, Bytes bytes) {
  const Header header{contents, era, peers_[to].sent++, own_clock_};
  std::memcpy(bytes.data(), &header, sizeof header);
  if (chaos_) return delayed_.push_back({to, std::move(bytes)});
  bridge_.send(to, std::move(bytes));
}

// One rank at a time is told, so that the cost does not grow with their number. The GVT makes up for the rest.
void Transport::send_clock(Nanos now) {
  const Nanos gap = std::max(between_clocks, sendings_between_clocks * pause_ / (bridge_.ranks() - 1));
  if (own_clock_ == told_clock_ || now - told_at_ < gap) return;
  do next_to_tell_ = (next_to_tell_ + 1) % bridge_.ranks();
  while (next_to_tell_ == bridge_.rank());
  told_clock_ = own_clock_;
  told_at_ = now;
  send(next_to_tell_, Contents::clock, 0, Bytes(sizeof(Header), '\0'));
}

void Transport::release_delayed(double share) {
  std::erase_if(delayed_, [&](Bridge::Message& message) {
    if (!chaos_ || !chaos_->chance(share)) return false;
    bridge_.send(message.from, std::move(message.bytes));
    return true;
  });
}

void Transport::receive_all() {
  bool any = false;
  while (std::optional<Bridge::Message> message = bridge_.receive()) {
    // What another worker, while it served, left in this worker's inbox must not be overtaken.
    if (!std::exchange(any, true)) caller_->mailbox.receive(simulation_.workspaces[caller_->self]->calendar);
    Peer& peer = peers_[message->from];
    if (const std::uint64_t number = Unpacker(message->bytes).value<Header>().number; number != peer.opened) {
      peer.early.emplace(number, std::move(message->bytes));
      continue;
    }
    open(message->from, message->bytes);
    while (const auto next = peer.early.extract(peer.opened)) open(message->from, next.mapped());
  }
  if (!any) return;
  caller_->mailbox.flush();
  publish_clock();
}

void Transport::open(unsigned from, const Bytes& bytes) {
  Unpacker in(bytes);
  const auto header = in.value<Header>();
  ++peers_[from].opened;
  peers_[from].clock = header.clock;
  if (header.contents == Contents::events) {
    deliver(in);
    phases_.note_received(header.era);
  } else if (header.contents == Contents::output) {
    simulation_.writer.take_relayed(from, in.take(bytes.size()));
    ++outputs_received_;
  }
}

void Transport::deliver(Unpacker events) {
  Workspace& space = *simulation_.workspaces[caller_->self];
  while (!events.empty()) {
    const Event event = unpack_event(events, space.arena);
    const unsigned owner = simulation_.owners.of(event.receiver);
    owner == caller_->self ? space.calendar.push(event) : caller_->mailbox.send(owner, event);
  }
}

void Transport::publish_clock() {
  const Time slowest = std::ranges::min(peers_, {}, &Peer::clock).clock;
  others_clock_.time.store(std::max(slowest, gvt_), std::memory_order_relaxed);
}

// The output before the last GVT goes to the first rank, which ends the round only when it has all of it.
void Transport::start_merging(Round own) {
  caller_->concluder.review(own);
  if (bridge_.rank() != 0) simulation_.writer.write_buffers();
  if (const Bytes output = simulation_.writer.take_for_relay(); !output.empty()) {
    send(0, Contents::output, 0, Bytes(sizeof(Header), '\0') + output);
    own.payload.outputs = 1;
  }
  own_report_ = own;
  Bytes bytes;
  pack(bytes, own);
  bridge_.start_merging(bytes, [](const void* other, void* into) {
    const auto read = [](const void* from) {
      return Unpacker({static_cast<const char*>(from), sizeof(Round)}).value<Round>();
    };
    Round report = read(into);
    report.merge(read(other));
    std::memcpy(into, &report, sizeof report);
  });
}

std::optional<Round> Transport::merged() {
  const Bytes* bytes = bridge_.merged();
  if (!bytes) return std::nullopt;
  auto round = Unpacker(*bytes).value<Round>();
  if (bridge_.rank() == 0 && outputs_received_ < round.payload.outputs) return std::nullopt;
  outputs_received_ = 0;
  round.payload.bytes_in_use = own_report_.payload.bytes_in_use;
  round.payload.survey_sends = own_report_.payload.survey_sends;
  gvt_ = round.lowest.time;
  publish_clock();
  caller_->concluder.conclude(round);
  return round;
}

}  // namespace rubato
