#include "recording/recorder.h"

#include <algorithm>
#include <utility>

namespace rubato {
namespace {

// Over all workers of all ranks.
constexpr std::size_t all_steps = 1 << 13;
constexpr std::size_t all_spans = 100'000;
constexpr std::size_t most_stragglers = 1 << 14;
constexpr std::size_t most_loaded_lps = 1 << 12;
// An event that the scheduler has interrupted looks long. So an LP's first long event among short ones is not believed,
// and later ones only up to well below a time slice.
constexpr double suspect_ns = 20e3;
constexpr double longest_believed_ns = 500e3;
constexpr std::size_t most_samples = 256;

}  // namespace

Recorder::Recorder(const RecordedRun& run) : run_(run) {
  most_steps_ = !run.for_report ? 0 : std::max<std::size_t>(all_steps / run.workers, 4096);
  most_spans_ = !run.for_trace
                    ? 0
                    : std::max<std::size_t>(all_spans / run.workers / (2 * spans_per_page), 1) * 2 * spans_per_page;
}

// A run's start is seldom typical, so a long one is measured again, and for longer.
void Recorder::note_gvt(Time gvt, std::uint64_t committed) {
  if (wants_steps() && steps_.size() >= most_steps_ && last_gvt_ > steps_start_) steps_end_ = last_gvt_;
  if (steps_.size() >= 8 * most_steps_ && wants_steps()) steps_end_ = std::nextafter(last_gvt_, never);
  last_gvt_ = gvt;
  if (committed < next_stretch_at_ || gvt == never) return;
  if (next_stretch_at_ >= 1 << 24 && next_stretch_at_ <= 1 << 28) most_steps_ *= 3;
  next_stretch_at_ *= 4;
  steps_.clear();
  steps_start_ = gvt;
  steps_end_ = never;
}

void Recorder::note_traffic(const Event& event) {
  const std::uint64_t lps = run_.lps;
  const auto band = [&](LpId lp) { return lps <= Recording::most_bands ? lp : lp * Recording::most_bands / lps; };
  traffic_[band(run_.tie_break.sender(event.key))][band(event.receiver)] += traffic_stride();
  ++traffic_samples_;
}

// When the table is full, every count loses one, so that the frequent senders stay.
void Recorder::note_straggler(const Event& event) {
  ++stragglers_[run_.tie_break.sender(event.key)];
  if (stragglers_.size() > most_stragglers) {
    for (auto& [lp, count] : stragglers_) --count;
    std::erase_if(stragglers_, [](const auto& entry) { return entry.second == 0; });
  }
  if (most_spans_ == 0) return;
  const Nanos now = wall_clock();
  note_span(Span::Kind::rollback, now, now, event.receiver);
}

// When the table is full, the lighter half goes.
void Recorder::note_load(LpId lp, double ns, unsigned events) {
  Load& load = loads_[lp];
  if (events > 1 && ns > suspect_ns)
    ns = std::min(ns, std::exchange(load.has_run_long, true) ? longest_believed_ns : suspect_ns);
  ns *= events;
  load.ns += ns;
  all_loads_ns_ += ns;
  if (loads_.size() <= most_loaded_lps) return;
  std::vector<std::pair<LpId, Load>> all(loads_.begin(), loads_.end());
  const auto middle = all.begin() + most_loaded_lps / 2;
  std::ranges::nth_element(all, middle, std::greater(), [](const auto& one) { return one.second.ns; });
  loads_ = {all.begin(), middle};
}

void Recorder::note_span(Span::Kind kind, Nanos start, Nanos end, std::size_t amount) {
  if (most_spans_ == 0) return;
  const Span span{kind, static_cast<std::uint32_t>(amount), static_cast<double>(start - run_.start) * 1e-9,
                  static_cast<double>(end - run_.start) * 1e-9};
  if (Span* last = spans_.empty() ? nullptr : &spans_.back(); last && last->kind == kind && last->end == span.start) {
    last->end = span.end;
    last->amount += span.amount;
    return;
  }
  if (spans_.size() == most_spans_) {
    std::size_t index = 0;
    std::erase_if(spans_, [&](const Span&) { return index++ / spans_per_page % 2 == 1; });
    page_stride_ *= 2;
  }
  if (spans_seen_++ / spans_per_page % page_stride_ == 0) spans_.push_back(span);
}

Recording Recorder::collect(std::span<const Recorder* const> workers, const Ranks& ranks, std::vector<Sample> samples) {
  Bytes bytes;
  for (const Recorder* worker : workers) {
    const Recorder& recorder = *worker;
    const double useful = recorder.useful_ns_;
    pack(bytes, std::array{useful * 1e-9, (recorder.busy_ns_ - useful) * 1e-9, recorder.share_without_core_,
                           recorder.all_loads_ns_, recorder.steps_start_, recorder.steps_end_});
    pack(bytes, recorder.traffic_);
    pack_all<Span>(bytes, recorder.spans_);
    pack_all<Step>(bytes, recorder.steps_);
    pack(bytes, recorder.stragglers_.size());
    for (const auto& [lp, count] : recorder.stragglers_) pack(bytes, lp), pack(bytes, count);
    pack(bytes, recorder.loads_.size());
    for (const auto& [lp, load] : recorder.loads_) pack(bytes, lp), pack(bytes, load.ns);
  }

  Recording all{std::move(samples)};
  double all_loads_ns = 0;
  std::vector<Step> steps;
  std::vector<std::array<Time, 2>> stretches;
  const std::vector<Bytes> parts = ranks.gather_bytes(bytes);
  for (unsigned rank = 0; rank < parts.size(); ++rank) {
    Unpacker in(parts[rank]);
    for (unsigned worker = 0; !in.empty(); ++worker) {
      const auto [useful, wasted, without_core, loads_ns, start, end] = in.value<std::array<double, 6>>();
      all_loads_ns += loads_ns;
      const auto traffic = in.value<decltype(traffic_)>();
      for (std::size_t from = 0; from < traffic.size(); ++from)
        std::ranges::transform(traffic[from], all.traffic[from], all.traffic[from].begin(), std::plus());
      all.workers.push_back({rank, worker, useful, wasted, without_core, in.all<Span>()});
      std::ranges::copy(in.all<Step>(), std::back_inserter(steps));
      stretches.push_back({start, -end});
      for (auto left = in.value<std::size_t>(); left > 0; --left) {
        const auto lp = in.value<LpId>();
        all.rollbacks_caused[lp] += in.value<std::uint64_t>();
      }
      for (auto left = in.value<std::size_t>(); left > 0; --left) {
        const auto lp = in.value<LpId>();
        all.load_shares[lp] += in.value<double>();
      }
    }
  }
  for (auto& [lp, share] : all.load_shares) share /= all_loads_ns + 1;
  // A worker that slept through the start of the last stretch has an older one.
  const auto [start, negated_end] = std::ranges::max(stretches);
  std::erase_if(steps, [start = start](const Step& step) { return step.key.time < start; });
  all.parallelism = parallelism_of(std::move(steps), -negated_end, workers[0]->run_.tie_break);
  return all;
}

void Timeline::add(Sample sample, bool is_last) {
  sample.seconds = static_cast<double>(wall_clock() - start_) * 1e-9;
  if (!is_last && !samples_.empty() && sample.seconds < samples_.back().seconds + gap_) return;
  if (samples_.size() == most_samples) {
    std::size_t index = 0;
    std::erase_if(samples_, [&](const Sample&) { return index++ % 2 == 1; });
    gap_ = 2 * sample.seconds / most_samples;
  }
  samples_.push_back(sample);
}

}  // namespace rubato
