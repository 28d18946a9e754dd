#include "speculation/loans.h"

#include "machine/backoff.h"

namespace rubato {
namespace {

// An event that wants more, as an audit of all LPs does, is better off at a sync point.
constexpr std::size_t most_borrowed = 8;
// So is one that has to ask again and again. Taking one LP back also ends the loans of the others in its granule.
constexpr std::size_t most_asked = most_borrowed * most_borrowed;
// A note is an anti-message with a type, so any other protocol drops it. This stamp is even, and so far below the
// event's that the note never comes between that and its own anti-message.
constexpr std::uint32_t note_stamp_offset = (1U << 30) - 1;

}  // namespace

Loans::Loans(Simulation& simulation, Speculation& speculation, Mailbox& mailbox, Workspace& space)
    : simulation_(simulation),
      space_(space),
      speculation_(speculation),
      history_(speculation.history()),
      mailbox_(mailbox) {}

void Loans::begin(std::uint64_t epoch) {
  epoch_ = epoch;
  borrowed_.clear();
}

void Loans::on_round(const Round& round) { borrowed_.erase(borrowed_.begin(), borrowed_.lower_bound(round.lowest)); }

// ---- Holds

Loans::Holds::iterator Loans::hold_before(LpId id, const EventKey& key) {
  return std::ranges::find_if(holds_, [&](const Hold& hold) { return hold.lp == id && hold.key < key; });
}

Loans::Holds::iterator Loans::hold_at(LpId id, const EventKey& key, bool is_lent) {
  return std::ranges::find_if(
      holds_, [&](const Hold& hold) { return hold.lp == id && hold.key == key && hold.is_lent == is_lent; });
}

EventKey Loans::floor() const {
  return holds_.empty() ? no_event : std::ranges::min_element(holds_, std::less(), &Hold::key)->key;
}

bool Loans::is_lent(LpId id) const {
  return std::ranges::any_of(holds_, [&](const Hold& hold) { return hold.lp == id && hold.is_lent; });
}

bool Loans::intercept(const Event* lowest) {
  const bool is_note = lowest->is_note();
  if (holds_.empty() && !is_note) return false;
  const Event event = *lowest;
  auto hold = hold_before(event.receiver, event.key);
  if (hold == holds_.end() && is_note) return space_.calendar.pop(lowest), read(event), true;
  if (hold == holds_.end()) {
    hold = hold_at(event.receiver, event.key, false);
    if (hold == holds_.end() || (hold->is_ready && !event.is_anti())) return false;
    if (event.is_anti()) return release(hold), true;
  }
  hold->aside.push_back(event);
  space_.calendar.pop(lowest);
  return true;
}

void Loans::put_back(Hold& hold) {
  for (const Event& event : std::exchange(hold.aside, {})) space_.calendar.push(event);
}

// The lender finds by itself that a loan has ended before its use.
void Loans::release(Holds::iterator hold) {
  for (Loan* loan : hold->is_lent ? std::span<Loan*>() : hold->loans) {
    for (State unused : {State::asked, State::granted})
      loan->state.compare_exchange(unused, State::ended, std::memory_order_acq_rel);
  }
  put_back(*hold);
  holds_.erase(hold);
}

void Loans::poll() {
  // A rollback may release any hold, so this then starts again.
  for (auto hold = holds_.begin(); hold != holds_.end();) {
    const State state = hold->is_lent ? hold->loans[0]->state.load(std::memory_order_acquire) : State::asked;
    if (state == State::ended) {
      speculation_.roll_back(hold->lp, hold->key);
    } else if (state == State::used || (!hold->is_lent && !advance(*hold))) {
      release(hold);
    } else {
      ++hold;
      continue;
    }
    hold = holds_.begin();
  }
}

void Loans::take_back_from(const EventKey& key) {
  const auto is_due = [&](const Hold& hold) { return hold.is_lent && !(hold.key < key); };
  for (auto hold = holds_.end(); (hold = std::ranges::find_if(holds_, is_due)) != holds_.end();)
    speculation_.roll_back(hold->lp, hold->key);
}

void Loans::end_all() {
  take_back_from(floor());
  while (!holds_.empty()) release(holds_.begin());
}

// ---- Notes

void Loans::send(Note note, Loan& loan, LpId to) {
  Event event{loan.key, to, loan.stamp - note_stamp_offset, {}, static_cast<std::uint32_t>(note), 0};
  const std::array<std::uint64_t, 2> words{reinterpret_cast<std::uintptr_t>(&loan), epoch_};
  std::memcpy(event.bytes.data(), words.data(), sizeof words);
  mailbox_.send(simulation_.owners.of(to), event);
}

void Loans::read(const Event& note) {
  std::array<std::uint64_t, 2> words{};
  std::memcpy(words.data(), note.bytes.data(), sizeof words);
  if (words[1] != epoch_) return;
  Loan& loan = *reinterpret_cast<Loan*>(words[0]);
  if (static_cast<Note>(note.type) == Note::ask) return lend(loan);
  if (note.receiver == loan.lent ? loan.is_on_lenders_record : loan.is_on_borrowers_record)
    speculation_.roll_back(note.receiver, loan.key);
}

void Loans::on_undo(History::Position position) {
  const Record& record = history_[position];
  if (record.role == Record::Role::lent) return take_back(*reinterpret_cast<Loan*>(record.event.word));
  if (record.role != Record::Role::accessing) return;
  for (auto [at, end] = borrowed_.equal_range(record.event.key); at != end; ++at) {
    Loan& loan = at->second;
    if (std::exchange(loan.is_on_borrowers_record, false) &&
        loan.state.exchange(State::ended, std::memory_order_acq_rel) != State::ended)
      send(Note::recall, loan, loan.lent);
  }
}

// ---- The lender

// With no memory to save the LP, a sync point is on its way.
void Loans::lend(Loan& loan) {
  if (loan.state.load(std::memory_order_acquire) != State::asked) return;
  // Another member of its granule may be lent to the same event.
  if (speculation_.is_ahead(loan.lent, loan.key)) speculation_.roll_back(loan.lent, loan.key);
  Lp& lp = space_.lps[loan.lent];
  Record& record = history_.open();
  record.stand_for_access(loan.key, loan.lent, Record::Role::lent);
  record.event.word = reinterpret_cast<std::uintptr_t>(&loan);
  if (!speculation_.save(lp, record)) return;
  history_.close(lp, record, 0);
  ++spare_records_;
  Checkpointer::note_outside_change(lp);
  loan.is_on_lenders_record = true;
  holds_.push_back({.lp = loan.lent, .key = loan.key, .is_lent = true, .loans = {&loan}});
  State asked = State::asked;
  loan.state.compare_exchange(asked, State::granted, std::memory_order_acq_rel);
}

// The borrower's event may be endless, for what it has found in the LP. The note cuts it short.
void Loans::take_back(Loan& loan) {
  loan.is_on_lenders_record = false;
  bool has_recalled = false;
  for (Backoff backoff(true); !simulation_.failure.happened();) {
    State state = loan.state.load(std::memory_order_acquire);
    const bool has_ended =
        state != State::in_use && loan.state.compare_exchange(state, State::ended, std::memory_order_acq_rel);
    const bool is_needed = has_ended ? state == State::used : state == State::in_use;
    if (is_needed && !std::exchange(has_recalled, true)) send(Note::recall, loan, loan.borrower);
    if (has_ended) break;
    const FenceGap gap;
    mailbox_.flush();
    backoff.pause(wall_clock());
  }
  if (const auto hold = hold_at(loan.lent, loan.key, true); hold != holds_.end()) release(hold);
}

// ---- The borrower

void Loans::await_turn(LpId id) {
  if (hold_before(id, speculation_.frame().event().key) == holds_.end()) return;
  wait(std::nullopt, id);
  Guard::current().abandon();
}

bool Loans::borrow(LpId id) {
  if (std::ranges::count(in_use_, id, &Loan::lent) > 0) return true;
  const RunningEvent& event = speculation_.frame().event();
  if (const auto hold = hold_at(event.lp, event.key, false); hold != holds_.end()) {
    const auto loan = std::ranges::find(hold->loans, id, &Loan::lent);
    State granted = State::granted;
    if (loan != hold->loans.end() && (*loan)->state.compare_exchange(granted, State::in_use, std::memory_order_acq_rel))
      return in_use_.push_back(*loan), true;
    if (hold->loans.size() >= most_borrowed) return false;
  }
  if (borrowed_.count(event.key) >= most_asked) return false;
  wait(id, std::nullopt);
  Guard::current().abandon();
}

// What the event has borrowed so far goes back as it is undone, so it asks for all of that again.
void Loans::wait(std::optional<LpId> more, std::optional<LpId> behind) {
  const Event& event = history_.running().event;
  std::vector<LpId> wanted;
  if (const auto earlier = hold_at(event.receiver, event.key, false); earlier != holds_.end()) {
    for (const Loan* loan : more ? std::span(earlier->loans) : std::span<Loan*>()) wanted.push_back(loan->lent);
    release(earlier);
  }
  if (more && std::ranges::count(wanted, *more) == 0) wanted.push_back(*more);
  Hold& hold = holds_.emplace_back(Hold{.lp = event.receiver, .key = event.key, .behind = behind});
  for (const LpId id : wanted) {
    Loan& loan = borrowed_.emplace(std::piecewise_construct, std::tuple(event.key), std::tie(event, id))->second;
    hold.loans.push_back(&loan);
    send(Note::ask, loan, id);
  }
  ++spare_records_;
}

// Says whether the hold is still needed. Without it the event runs again, and asks again if it must.
bool Loans::advance(Hold& hold) {
  if (hold.behind) return hold_before(*hold.behind, hold.key) != holds_.end();
  if (history_.has_reached(space_.lps[hold.lp], hold.key)) return false;
  bool are_granted = true;
  for (const Loan* loan : hold.loans) {
    const State state = loan->state.load(std::memory_order_acquire);
    if (state == State::ended) return false;
    are_granted &= state == State::granted;
  }
  if (are_granted && !std::exchange(hold.is_ready, true)) put_back(hold);
  return true;
}

// Such an event is never replayed.
void Loans::on_side_effects(Lp& lp) {
  if (in_use_.empty()) return;
  history_[lp.last_saved].role = Record::Role::accessing;
  speculation_.forbid_replay(history_[lp.last_saved].event.receiver);
  for (Loan* loan : std::exchange(in_use_, {})) {
    loan->is_on_borrowers_record = true;
    loan->state.store(State::used, std::memory_order_release);
  }
  ++space_.counters.rendezvous;
  simulation_.peer_facts.rendezvous.fetch_add(1, std::memory_order_relaxed);
}

}  // namespace rubato
