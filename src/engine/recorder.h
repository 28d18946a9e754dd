#pragma once

#include <unordered_map>

#include "base/clock.h"
#include "engine/recording.h"

namespace rubato {

struct Simulation;

// One worker's part of the recording. A run that keeps none has no recorders.
class Recorder {
 public:
  Recorder(const Simulation& simulation, Nanos start);

  // Call before committing up to a new GVT. Workers that see the same figures start a new stretch of steps together.
  void note_gvt(Time gvt, std::uint64_t committed);
  // Call before that where events run in order, and so have committed already.
  void note_committed(Time latest) { last_gvt_ = latest; }
  bool wants_steps() const { return steps_end_ == never; }
  void note_step(const Step& step) {
    if (step.key.time >= steps_start_) steps_.push_back(step);
  }
  // For one committed event in every traffic_stride(). A long run needs fewer for the same picture.
  unsigned traffic_stride() const { return traffic_samples_ < 1 << 13 ? 7 : 97; }
  void note_traffic(const Event& event);

  void note_straggler(const Event& event);
  void note_span(Span::Kind kind, Nanos start, Nanos end, std::size_t amount = 0);
  void note_effort(double useful_ns) { useful_ns_ += useful_ns; }

  // Puts together all workers' and all ranks'. They all call it together.
  static Recording collect(const Simulation& simulation);

 private:
  static constexpr std::size_t spans_per_page = 64;

  const Simulation& simulation_;
  Nanos start_;
  std::size_t most_steps_;
  std::vector<Step> steps_;
  Time steps_start_ = 0;
  Time steps_end_ = never;
  Time last_gvt_ = 0;
  std::uint64_t next_stretch_at_ = 1 << 16;
  std::uint64_t traffic_samples_ = 0;
  decltype(Recording::traffic) traffic_{};
  std::unordered_map<LpId, std::uint64_t> stragglers_;
  double useful_ns_ = 0;
  // Of the pages of spans, one in `page_stride_` is kept.
  std::size_t most_spans_;
  std::vector<Span> spans_;
  std::uint64_t spans_seen_ = 0;
  std::uint64_t page_stride_ = 1;
};

// Samples of the whole run, thinned out as it grows longer. One thread at a time may add.
class Timeline {
 public:
  explicit Timeline(Nanos start) : start_(start) {}

  // `sample` has the counts that the simulation can't give while it runs.
  void add(const Simulation& simulation, Sample sample, bool is_last = false);
  const std::vector<Sample>& samples() const { return samples_; }

 private:
  Nanos start_;
  double gap_ = 1e-5;
  std::vector<Sample> samples_;
};

}  // namespace rubato
