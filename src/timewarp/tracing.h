#pragma once

#include "recording/recorder.h"
#include "speculation/collaborator.h"

namespace rubato {

// Tells a worker's recorder what the worker does.
class Tracing final : public Collaborator {
 public:
  Tracing(Recorder& recorder, const History& history, bool is_leader)
      : recorder_(recorder), history_(history), is_leader_(is_leader) {}

 private:
  void on_join(const Effort& effort, Nanos now) override;
  void on_leave(const Effort& effort, Nanos now) override;
  void on_turn(std::size_t events, Nanos start, Nanos end) override;
  void on_straggler(const Event& event) override { recorder_.note_straggler(event); }
  void after_gvt_step(GvtState state, Nanos now) override;
  void on_round(const Round& round) override { recorder_.note_gvt(round.lowest.time, round.payload.committed); }
  void on_commit(History::Position end) override;

  Recorder& recorder_;
  const History& history_;
  bool is_leader_;
  Nanos left_ = 0;
  Effort at_join_;
  GvtState state_ = GvtState::idle;
  Nanos state_began_ = 0;
};

}  // namespace rubato
