#pragma once

#include <span>
#include <unordered_map>

#include "base/clock.h"
#include "cluster/ranks.h"
#include "recording/recording.h"

namespace rubato {

// What a recorder needs to know of its run.
struct RecordedRun {
  std::uint64_t lps;
  TieBreak tie_break;
  std::size_t workers;  // of all ranks
  bool for_report;
  bool for_trace;
  Nanos start;
};

// One worker's part of the recording. A run that keeps none has no recorders.
class Recorder {
 public:
  explicit Recorder(const RecordedRun& run);
  const TieBreak& tie_break() const { return run_.tie_break; }

  // Call before committing up to a new GVT. Workers that see the same figures start a new stretch of steps together.
  void note_gvt(Time gvt, std::uint64_t committed);
  // Call before that where events run in order, and so have committed already.
  void note_committed(Time latest) { last_gvt_ = latest; }
  bool wants_steps() const { return steps_end_ == never; }
  void note_step(const Step& step) {
    if (step.key.time >= steps_start_) steps_.push_back(step);
  }
  void forget_steps_from(const EventKey& key) {
    std::erase_if(steps_, [&](const Step& step) { return !(step.key < key); });
  }
  // For one committed event in every traffic_stride(). A long run needs fewer for the same picture.
  unsigned traffic_stride() const { return traffic_samples_ < enough_for_a_picture ? dense_stride : sparse_stride; }
  void note_traffic(const Event& event);

  // Of one event, which stands for so many.
  void note_load(LpId lp, double ns, unsigned events);
  // The worker was ready to run for so long, while its core ran something else.
  void note_share_without_core(double share) { share_without_core_ = share; }
  void note_straggler(const Event& event);
  void note_span(Span::Kind kind, Nanos start, Nanos end, std::size_t amount = 0);
  // Of the time that the worker was busy, the useful part went into events that committed.
  void note_effort(double busy_ns, double useful_ns) {
    busy_ns_ += busy_ns;
    useful_ns_ += std::min(useful_ns, busy_ns);
  }

  // Puts together all workers' and all ranks'. They all call it together.
  static Recording collect(std::span<const Recorder* const> workers, const Ranks& ranks, std::vector<Sample> samples);

 private:
  // Spans are thinned out a page at a time, so that what is left still shows how they follow each other.
  static constexpr std::size_t spans_per_page = 64;
  // The strides are prime, so as not to fall in step with a model.
  static constexpr unsigned dense_stride = 7;
  static constexpr unsigned sparse_stride = 97;
  static constexpr std::uint64_t enough_for_a_picture = 1 << 13;

  RecordedRun run_;
  std::size_t most_steps_;
  std::vector<Step> steps_;
  Time steps_start_ = 0;
  Time steps_end_ = never;
  Time last_gvt_ = 0;
  std::uint64_t next_stretch_at_ = 1 << 16;
  std::uint64_t traffic_samples_ = 0;
  decltype(Recording::traffic) traffic_{};
  std::unordered_map<LpId, std::uint64_t> stragglers_;
  struct Load {
    double ns = 0;
    bool has_run_long = false;
  };
  std::unordered_map<LpId, Load> loads_;
  double all_loads_ns_ = 0;
  double share_without_core_ = 0;
  double busy_ns_ = 0;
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

  // The timeline fills in the sample's `seconds`.
  void add(Sample sample, bool is_last = false);
  const std::vector<Sample>& samples() const { return samples_; }

 private:
  Nanos start_;
  double gap_ = 1e-5;
  std::vector<Sample> samples_;
};

}  // namespace rubato
