#pragma once

namespace rubato {

// How freely LPs may move between ranks. It only ever lessens.
//
//   state     once                                   LPs
//   free                                             go wherever they are placed
//   cramped   a move has lacked room                 stay, but may still gather on the first rank to run in order
//   fixed     they have gathered, or some can't move stay
class Mobility {
 public:
  bool is_free() const { return state_ == State::free; }
  bool may_gather() const { return state_ == State::cramped; }
  // It is known only once they are no longer free.
  bool has_all_on_first() const { return has_all_on_first_; }
  bool can_go_in_order() const { return is_free() || has_all_on_first_; }

  void restrict(bool may_still_gather, bool are_all_on_first) {
    state_ = may_still_gather ? State::cramped : State::fixed;
    has_all_on_first_ = are_all_on_first;
  }

 private:
  enum class State { free, cramped, fixed };

  State state_ = State::free;
  bool has_all_on_first_ = false;
};

}  // namespace rubato
