// The rendez-vous of Granular Time Warp Objects: an event borrows LPs of other workers, and only those LPs wait.
//
// The event is abandoned when it first reaches for one, and its worker asks for the LP by a note that has the event's
// key. So the lender comes to the note when the LP is as of that event, and rolls the LP back if it is further on.
//
//   a loan is  when                                                        then
//   asked      the borrower has sent its note                              the event and its LP's later ones wait
//   granted    the lender has saved the LP, in a record with that key      that LP's later events wait too
//   in use     the event, running again, has reached for the LP            the lender does not touch the LP
//   used       the event has ended                                         the lender goes on
//   ended      either has undone its record, or the borrower has given up  the other undoes its own
//
// Why it is safe. Each side counts the key for the GVT while it waits, and after that whoever ends a loan says so by a
// note, which the GVT counts as any message. So the two records commit together. An event waits only for loans of its
// own, or behind a lower key, and a lower key ends any loan in its way. So the lowest event of the run always goes on.
#pragma once

#include <map>
#include <vector>

#include "speculation/speculation.h"

namespace rubato {

class Loans final : public Collaborator, public Gate {
 public:
  Loans(Simulation& simulation, Speculation& speculation, Mailbox& mailbox, Workspace& space);

  // For an epoch with that number. It is the same on all workers.
  void begin(std::uint64_t epoch);
  // Inside an attempt: goes on with whatever the other workers have answered.
  void poll();
  // Inside an attempt: ends the loans from that key on, for which it is waiting as their lender; or every loan.
  void take_back_from(const EventKey& key);
  void end_all();

  // These are for the running event, and abandon it if it must wait. The first is for an LP of this worker. The second
  // is for any other, and says false if the event wants too many.
  void await_turn(LpId id);
  bool borrow(LpId id);
  bool is_borrowing() const { return !in_use_.empty(); }

  EventKey floor() const override;
  bool is_lent(LpId id) const override;
  // In the history, that stand for no whole event.
  std::uint64_t spare_records() const { return spare_records_; }

 private:
  enum class State { asked, granted, in_use, used, ended };
  enum class Note : std::uint32_t { ask = 1, recall };

  struct alignas(cache_line) Loan {
    Loan(const Event& event, LpId id) : key(event.key), stamp(event.stamp), borrower(event.receiver), lent(id) {}

    const EventKey key;
    const std::uint32_t stamp;
    const LpId borrower;
    const LpId lent;
    // Each change releases what its side has done to the LP, and each look acquires it.
    SharedWord<State> state{State::asked};
    bool is_on_borrowers_record = false;  // each side touches only its own of these
    bool is_on_lenders_record = false;
  };

  // An LP whose events after a key must wait: as it is lent, or as the event with that key does.
  struct Hold {
    LpId lp;
    EventKey key;
    bool is_lent = false;
    bool is_ready = false;  // that event may run
    std::vector<Loan*> loans{};
    std::optional<LpId> behind{};  // an LP of this worker, which a lower key holds
    std::vector<Event> aside{};
  };
  using Holds = std::vector<Hold>;

  bool intercept(const Event* lowest) override;
  bool watches_events() const override { return true; }
  void on_side_effects(Lp& lp) override;
  void on_undo(History::Position position) override;
  void on_round(const Round& round) override;

  void read(const Event& note);
  void lend(Loan& loan);
  void take_back(Loan& loan);
  void wait(std::optional<LpId> more, std::optional<LpId> behind);
  bool advance(Hold& hold);
  void release(Holds::iterator hold);
  void put_back(Hold& hold);
  void send(Note note, Loan& loan, LpId to);
  Holds::iterator hold_before(LpId id, const EventKey& key);
  Holds::iterator hold_at(LpId id, const EventKey& key, bool is_lent);

  Simulation& simulation_;
  Workspace& space_;
  Speculation& speculation_;
  History& history_;
  Mailbox& mailbox_;
  std::uint64_t epoch_ = 0;
  std::multimap<EventKey, Loan> borrowed_;  // each is kept until GVT has passed it, and so have all notes about it
  std::vector<Loan*> in_use_;
  Holds holds_;
  std::uint64_t spare_records_ = 0;
};

}  // namespace rubato
