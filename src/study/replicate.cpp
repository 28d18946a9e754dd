#include "study/replicate.h"

#include <fmt/format.h>

#include "memory/process_heap.h"
#include "output/streams.h"
#include "study/lanes.h"

namespace rubato {
namespace {

// Runs go side by side until one is about to change the memory that a later one would find. That one then runs alone,
// in this process, once all before it have ended. So does one that fails, as it may only have lacked memory.
class Replicator {
 public:
  Replicator(detail::Model& model, const Settings& settings, const GivenFlags& given, StudyOutput& output)
      : model_(model), settings_(settings), given_(given), output_(output) {
    settings_.serial = true;
  }

  const Study& run(std::size_t lanes) {
    if (is_resumed()) refuse_shared_files();
    // A static's initialiser makes only one run need to be alone.
    for (unsigned alone_in_a_row = 0; !is_over(); ++alone_in_a_row) {
      const std::size_t before = runs_.size();
      if (is_resumed() || (lanes > 1 && alone_in_a_row < most_alone_in_a_row)) run_side_by_side(lanes);
      if (runs_.size() > before) alone_in_a_row = 0;
      if (is_over()) break;
      if (is_resumed()) throw Error(fmt::format("the replication with seed {} has died", next_seed()));
      output_.erase_progress();
      finish(run_replication(model_, settings_for(next_seed(), 1), {.audits = runs_.empty(), .summarises = false}));
    }
    Writer::flush();
    study_.points[0].estimates = estimates_of(runs_);
    return study_;
  }

 private:
  static constexpr unsigned most_alone_in_a_row = 2;
  // A process takes about a millisecond, so short runs share one.
  static constexpr double least_batch_ns = 30e6;
  static constexpr std::chrono::milliseconds patience{20};

  bool is_resumed() const { return !settings_.resume.empty(); }
  std::uint64_t next_seed() const { return settings_.seed + runs_.size(); }
  bool is_over() const { return runs_.size() == settings_.replications || *settings_.interrupt || is_cut_short_; }

  Settings settings_for(std::uint64_t seed, std::size_t lanes) const {
    Settings own = settings_;
    own.seed = seed;
    own.memory_limit = memory_limit_of(settings_) / lanes;
    own.fence |= lanes > 1;
    return own;
  }

  void refuse_shared_files() const {
    const SavedRun saved(settings_.resume);
    if (saved.manifest.outputs.empty()) return;
    throw saved.reader.refusal(fmt::format(
        "it writes to '{}', which replications can't share\n  Resume it once for each --seed, in folders of their own.",
        saved.manifest.outputs.begin()->first));
  }

  // These two are for a child. A branch needs the saved run's addresses, and so a process of its own.
  Replication run_branch(const Settings& own) {
    try {
      const auto saving = std::make_unique<Saving>(own, given_, 0, 1);
      return run_replication(model_, own, {.ends_process = true, .saving = saving.get()}, true);
    } catch (const Error& error) {
      return failed_replication(own.seed, error);
    }
  }
  Bytes run_batch(std::uint64_t first, std::uint64_t count, std::size_t lanes) {
    Bytes bytes;
    for (std::uint64_t index = first; index < first + count; ++index) {
      const Settings own = settings_for(settings_.seed + index, lanes);
      const Replication one =
          is_resumed() ? run_branch(own)
                       : run_replication(model_, own,
                                         {.is_beside_others = true, .audits = index == 0, .summarises = false}, true);
      one.pack_into(bytes);
      if (!one.is_whole()) break;
    }
    return bytes;
  }

  std::uint64_t batch_size(std::uint64_t unstarted, std::size_t lanes) const {
    if (is_resumed()) return 1;
    const double run_ns =
        static_cast<double>((real_wall_clock() - start_) * lanes) / static_cast<double>(runs_.size() + 1);
    return std::max<std::uint64_t>(
        std::min<std::uint64_t>({static_cast<std::uint64_t>(least_batch_ns / run_ns), runs_.size(), unstarted / lanes}),
        1);
  }

  void run_side_by_side(std::size_t lanes) {
    Writer writer(0, false);
    Lanes children;
    std::map<std::uint64_t, Bytes> answers;  // that wait for earlier ones
    for (std::uint64_t started = runs_.size(); !is_over();) {
      while (children.running() < lanes && answers.size() < 4 * lanes && started < settings_.replications) {
        const std::uint64_t count = batch_size(settings_.replications - started, lanes);
        children.start(started, [&] { return run_batch(started, count, lanes); });
        started += count;
      }
      if (std::optional<Answer> answer = children.next(patience)) answers[answer->job] = answer->bytes.value_or("");
      while (const auto next = answers.extract(runs_.size())) {
        if (next.mapped().empty()) return;
        for (Replication& one : Replication::unpack_all(next.mapped())) {
          if (one.needs_to_be_alone && ++runs_sent_back_ == most_alone_in_a_row) warn_of_leftovers();
          if (one.needs_to_be_alone || (one.error && !is_resumed())) return;
          if (!one.output.empty()) output_.erase_progress();
          writer.write_relayed(1, one.output);
          finish(std::move(one));
        }
      }
    }
  }

  void warn_of_leftovers() const {
    if (settings_.quiet) return;
    output_.warn(
        "the runs change shared memory, so they go one at a time, and each finds what the last has left there\n  Keep "
        "such state in the LPs. Or add a --sweep, of one value if need be, whose runs each start afresh.");
  }

  void finish(Replication replication) {
    if (replication.error) throw Error(*replication.error);
    output_.tell_warnings(replication);
    is_cut_short_ |= !replication.is_whole();
    if (is_cut_short_) return;
    if (!is_resumed()) (EngineAllocations(false), model_.summarise(replication.run.results));
    runs_.push_back(std::move(replication.run));
    output_.show_progress(study_, runs_.size());
  }

  detail::Model& model_;
  Settings settings_;
  const GivenFlags& given_;
  StudyOutput& output_;
  HeldStreams streams_;
  Study study_;
  std::vector<FinishedRun>& runs_ = study_.points[0].runs;
  Nanos start_ = real_wall_clock();
  unsigned runs_sent_back_ = 0;  // by a child, to run alone
  bool is_cut_short_ = false;
};

// A C model keeps what it needs in globals, and without a fence nothing would notice a change to those.
unsigned lanes_for(const detail::Model& model, const Settings& settings) {
  const bool would_share = settings.resume.empty() && (!model.traits().lp_types || fence_kind() == FenceKind::none);
  if (settings.serial || would_share) return 1;
  return settings.threads > 0 ? settings.threads : Machine().usable_cores();
}

}  // namespace

bool replicate(detail::Model& model, const Settings& settings, const GivenFlags& given, StudyOutput& output) try {
  output.begin();
  const auto replicator = std::make_unique<Replicator>(model, settings, given, output);
  const Study& study = replicator->run(std::min<std::uint64_t>(lanes_for(model, settings), settings.replications));
  output.conclude(study);
  return study.points.at(0).runs.size() == settings.replications;
} catch (const Error& error) {
  output.fail(error);
  throw;
}

}  // namespace rubato
