#include "engine/courier.h"

#include "machine/backoff.h"

namespace rubato {
namespace {

constexpr Nanos between_clocks = 5'000;

}  // namespace

Courier::Courier(Simulation& simulation, GvtRounds& rounds, std::span<const WorkerClock> clocks)
    : simulation_(simulation),
      bridge_(*simulation.ranks.bridge()),
      clocks_(clocks),
      phases_(rounds, bridge_.ranks()),
      peers_(bridge_.ranks()) {
  if (simulation.settings.chaos) chaos_.emplace(*simulation.settings.chaos, ~std::uint64_t{bridge_.rank()});
  peers_[bridge_.rank()].clock = never;
}

Courier::~Courier() {
  for (Parcel* next = handed_in_.load(); next;) delete std::exchange(next, next->next);
}

// An event and its anti-message go to one rank, so their order within a parcel does not matter.
void Courier::hand_in(std::span<Event> events, std::uint64_t era, Arena& arena) {
  const std::uint64_t lps = simulation_.settings.lps;
  while (!events.empty()) {
    const unsigned rank = simulation_.ranks.rank_of(events[0].receiver, lps);
    const LpRange theirs = simulation_.ranks.lps_of(rank, lps);
    const auto is_theirs = [&](const Event& event) { return theirs.contains(event.receiver); };
    const auto count =
        static_cast<std::size_t>(std::partition(events.begin(), events.end(), is_theirs) - events.begin());
    auto* parcel = new Parcel{nullptr, rank, {}, static_cast<std::uint32_t>(era)};
    parcel->bytes.reserve(sizeof(Label) + count * sizeof(Event));
    parcel->bytes.resize(sizeof(Label));
    for (const Event& event : events.first(count)) {
      pack(parcel->bytes, event);
      if (event.spilled()) parcel->bytes.append(reinterpret_cast<const char*>(event.spill), event.size);
      release_spill(arena, event);
    }
    events = events.subspan(count);
    // Release: send_all()'s acquire must see the parcel.
    while (
        !handed_in_.compare_exchange_weak(parcel->next, parcel, std::memory_order_release, std::memory_order_relaxed)) {
    }
  }
}

void Courier::try_to_serve(const Hands& hands, Nanos now) {
  if (is_served_.load(std::memory_order_relaxed) || is_served_.exchange(true, std::memory_order_acquire)) return;
  hands_ = &hands;
  own_clock_ = never;
  for (const WorkerClock& clock : clocks_.first(active_))
    own_clock_ = std::min(own_clock_, clock.time.load(std::memory_order_relaxed));
  send_all();
  send_clock(now);
  release_delayed(0.3);
  receive_all();
  phases_.step(*this);
  is_served_.store(false, std::memory_order_release);
}

void Courier::settle(const Hands& hands) {
  hands_ = &hands;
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

void Courier::send_all() {
  if (!handed_in_.load(std::memory_order_relaxed)) return;
  Parcel* oldest = nullptr;
  for (Parcel* next = handed_in_.exchange(nullptr, std::memory_order_acquire); next;) {
    Parcel* parcel = std::exchange(next, next->next);
    parcel->next = std::exchange(oldest, parcel);
  }
  while (oldest) {
    const std::unique_ptr<Parcel> parcel(std::exchange(oldest, oldest->next));
    phases_.note_sent(parcel->to, parcel->era);
    send(parcel->to, Contents::events, parcel->era, std::move(parcel->bytes));
  }
  if (peers_.size() == 2) told_clock_ = own_clock_;
}

void Courier::send(unsigned to, Contents contents, std::uint32_t era, Bytes bytes) {
  const Label label{contents, era, peers_[to].sent++, own_clock_};
  std::memcpy(bytes.data(), &label, sizeof label);
  if (chaos_) return delayed_.push_back({to, std::move(bytes)});
  bridge_.send(to, std::move(bytes));
}

// One rank at a time is told, so that the cost does not grow with their number. The GVT makes up for the rest.
void Courier::send_clock(Nanos now) {
  if (own_clock_ == told_clock_ || now - told_at_ < between_clocks) return;
  do next_to_tell_ = (next_to_tell_ + 1) % bridge_.ranks();
  while (next_to_tell_ == bridge_.rank());
  told_clock_ = own_clock_;
  told_at_ = now;
  send(next_to_tell_, Contents::clock, 0, Bytes(sizeof(Label), '\0'));
}

void Courier::release_delayed(double share) {
  std::erase_if(delayed_, [&](Bridge::Message& message) {
    if (!chaos_ || !chaos_->chance(share)) return false;
    bridge_.send(message.from, std::move(message.bytes));
    return true;
  });
}

void Courier::receive_all() {
  bool any = false;
  while (std::optional<Bridge::Message> message = bridge_.receive()) {
    // What an earlier courier left in this worker's inbox must not be overtaken.
    if (!std::exchange(any, true)) hands_->post.receive(simulation_.workspaces[hands_->self]->calendar);
    Peer& peer = peers_[message->from];
    if (const std::uint64_t number = Unpacker(message->bytes).value<Label>().number; number != peer.opened) {
      peer.early.emplace(number, std::move(message->bytes));
      continue;
    }
    open(message->from, message->bytes);
    while (const auto next = peer.early.extract(peer.opened)) open(message->from, next.mapped());
  }
  if (!any) return;
  hands_->post.flush();
  publish_clock();
}

void Courier::open(unsigned from, const Bytes& bytes) {
  Unpacker in(bytes);
  const auto label = in.value<Label>();
  ++peers_[from].opened;
  peers_[from].clock = label.clock;
  if (label.contents == Contents::events) {
    deliver(in);
    phases_.note_received(label.era);
  } else if (label.contents == Contents::output) {
    simulation_.writer.take_relayed(from, in.take(bytes.size()));
    ++outputs_received_;
  }
}

void Courier::deliver(Unpacker events) {
  Workspace& space = *simulation_.workspaces[hands_->self];
  while (!events.empty()) {
    auto event = events.value<Event>();
    if (event.spilled()) {
      event.spill = allocate_spill(space.arena, event.size);
      std::memcpy(event.spill, events.take(event.size).data(), event.size);
    }
    const unsigned owner = simulation_.owners.of(event.receiver);
    owner == hands_->self ? space.calendar.push(event) : hands_->post.send(owner, event);
  }
}

void Courier::publish_clock() {
  const Time slowest = std::ranges::min(peers_, {}, &Peer::clock).clock;
  others_clock_.time.store(std::max(slowest, gvt_), std::memory_order_relaxed);
}

// The output before the last GVT goes to the first rank, which ends the round only when it has all of it.
void Courier::start_merging(Report own) {
  hands_->concluder.review(own);
  if (bridge_.rank() != 0) simulation_.writer.write_trays();
  if (const Bytes output = simulation_.writer.take_for_relay(); !output.empty()) {
    send(0, Contents::output, 0, Bytes(sizeof(Label), '\0') + output);
    own.outputs = 1;
  }
  own_report_ = own;
  Bytes bytes;
  pack(bytes, own);
  bridge_.start_merging(bytes, [](const void* other, void* into) {
    const auto read = [](const void* from) {
      return Unpacker({static_cast<const char*>(from), sizeof(Report)}).value<Report>();
    };
    Report report = read(into);
    report.merge(read(other));
    std::memcpy(into, &report, sizeof report);
  });
}

std::optional<Report> Courier::merged() {
  const Bytes* bytes = bridge_.merged();
  if (!bytes) return std::nullopt;
  auto round = Unpacker(*bytes).value<Report>();
  if (bridge_.rank() == 0 && outputs_received_ < round.outputs) return std::nullopt;
  outputs_received_ = 0;
  round.bytes_in_use = own_report_.bytes_in_use;
  round.meters_load = own_report_.meters_load;
  gvt_ = round.lowest.time;
  publish_clock();
  hands_->concluder.conclude(round);
  return round;
}

}  // namespace rubato
