#include "study/sweep.h"

#include <fmt/format.h>
#include <sys/mman.h>
#include <unistd.h>

#include <filesystem>
#include <numeric>

#include "files/file_buffers.h"
#include "machine/descriptors.h"
#include "memory/process_heap.h"
#include "study/job_pool.h"

namespace rubato {
namespace {

// A job is some of the seeds of one point, which share its set-up. There are so many for each lane, if there are enough
// runs, so that the lanes end together.
constexpr std::uint64_t jobs_per_lane = 8;
// And no more seeds than this, so that progress shows.
constexpr std::uint64_t most_seeds_in_a_job = 64;

// Takes the place of a descriptor, in a child.
class Capture {
 public:
  explicit Capture(int descriptor) : descriptor_(descriptor) {
    const int memory = memfd_create("rubato-output", MFD_CLOEXEC);
    if (memory >= 0) dup2(memory, descriptor), close(memory);
  }

  Bytes take() const {
    flush_buffers();
    Bytes text(std::max<off_t>(lseek(descriptor_, 0, SEEK_CUR), 0), '\0');
    text.resize(std::max<ssize_t>(pread(descriptor_, text.data(), text.size(), 0), 0));
    lseek(descriptor_, 0, SEEK_SET);
    return text;
  }

 private:
  int descriptor_;
};

// The lengths of the files that the program has open for writing, by their paths.
std::map<std::string, std::uintmax_t> open_logs() {
  std::map<std::string, std::uintmax_t> lengths;
  for_each_open_file([&](std::FILE* file) {
    if (!is_only_for_writing(file) || fileno(file) <= STDERR_FILENO) return;
    std::error_code no_file;
    const std::string path = path_of_descriptor(fileno(file));
    if (const std::uintmax_t length = std::filesystem::file_size(path, no_file); !no_file) lengths[path] = length;
  });
  return lengths;
}

class Sweeper {
 public:
  Sweeper(const Sweep& sweep, StudyOutput* output) : sweep_(sweep), output_(output), share_(sweep.settings) {
    share_.bind = false;
    const CpuBinding binding(share_, sweep.ranks);
    cores_ = sweep.ranks.gather(share_.threads);
    const std::uint64_t lanes = std::accumulate(cores_.begin(), cores_.end(), std::uint64_t{0});
    seeds_in_a_job_ = std::clamp<std::uint64_t>(study_.planned_points * seeds_ / (jobs_per_lane * lanes), 1,
                                                std::min(seeds_, most_seeds_in_a_job));
    jobs_in_a_point_ = (seeds_ + seeds_in_a_job_ - 1) / seeds_in_a_job_;
    // With too few runs for the cores, each gets several.
    const auto own_lanes = static_cast<unsigned>(sweep.ranks.bridge() ? share_.threads : std::min(lanes, jobs()));
    share_.threads /= own_lanes;
    share_.memory_limit /= own_lanes;
  }

  bool run() {
    JobPool pool(sweep_.ranks, cores_, [this](std::uint64_t job) { return work(job); });
    if (output_) {
      try {
        lead(pool);
      } catch (const Error& error) {
        failure_ = error;
      }
      pool.dismiss();
    } else {
      pool.serve(*share_.interrupt);
    }
    sweep_.ranks.agree(failure_);
    return sweep_.ranks.on_any(study_.points.size() == study_.planned_points);
  }

 private:
  std::uint64_t jobs() const { return study_.planned_points * jobs_in_a_point_; }

  // ---- In a child

  Bytes work(std::uint64_t job) {
    const std::array captures{Capture(STDOUT_FILENO), Capture(STDERR_FILENO)};
    const std::uint64_t first = job % jobs_in_a_point_ * seeds_in_a_job_;
    Bytes runs;
    try {
      (EngineAllocations(false), sweep_.grid.set(job / jobs_in_a_point_), sweep_.set_up());
      // What the set-up prints counts once for each point.
      if (first > 0) captures[0].take(), captures[1].take();
      for (std::uint64_t index = first; index < std::min(first + seeds_in_a_job_, seeds_); ++index) {
        const Bytes one = seeds_in_a_job_ == 1 ? run_seed(index) : run_seed_in_child(index);
        runs += one;
        if (!Replication::unpack_all(one)[0].is_whole()) break;
      }
    } catch (const std::exception& failure) {
      failed_replication(share_.seed + first, failure).pack_into(runs);
    }
    Bytes answer;
    for (const Capture& capture : captures) pack_text(answer, capture.take());
    pack_text(answer, runs);
    return answer;
  }

  Bytes run_seed(std::uint64_t index) const {
    Settings own = sweep_.settings;
    own.seed += index;
    own.threads = share_.threads;
    own.serial |= own.threads == 1 || own.check;
    own.bind = false;
    own.memory_limit = share_.memory_limit;
    Bytes bytes;
    run_replication(sweep_.model, own, {.ends_process = true, .audits = index == 0}).pack_into(bytes);
    flush_buffers();
    return bytes;
  }

  Bytes run_seed_in_child(std::uint64_t index) const {
    Lanes lane;
    lane.start(index, [&] { return run_seed(index); });
    for (;;) {
      const std::optional<Answer> answer = lane.next(std::chrono::seconds(1));
      if (answer && !answer->bytes) throw death();
      if (answer) return *answer->bytes;
    }
  }

  static Error death() {
    return Error("a run's process has ended without a result, as when it crashes, exits or is killed");
  }

  // ---- On the first rank

  // A child tries them, as reading a flag may change the model.
  void check_values() const {
    Lanes lane;
    lane.start(0, [&] {
      try {
        return (Capture(STDOUT_FILENO), sweep_.grid.try_all_values()), Bytes();
      } catch (const std::exception& complaint) {
        return Bytes(complaint.what());
      }
    });
    std::optional<Answer> answer;
    while (!answer && !*share_.interrupt) answer = lane.next(std::chrono::milliseconds(20));
    if (answer && !answer->bytes.value_or("").empty()) throw BadInput(answer->bytes.value_or(""));
  }

  void lead(JobPool& pool) {
    check_values();
    output_->begin();
    const auto logs = open_logs();
    std::uint64_t started = 0;
    for (std::uint64_t answered = 0;
         answered < jobs() && !is_cut_short_ && !*share_.interrupt && !pool.is_asked_to_stop();) {
      while (started < jobs() && pool.has_room()) pool.start(started++);
      if (const std::optional<Answer> answer = pool.next()) ++answered, take(*answer);
      while (printed_.contains(next_to_print_)) print(printed_.extract(next_to_print_++).mapped());
      output_->show_progress(study_, finished_runs_);
      output_->keep(study_);
    }
    for (const auto& [job, texts] : printed_) print(texts);
    for (const auto& [path, length] : open_logs()) {
      if (jobs() > 1 && logs.contains(path) && logs.at(path) != length) warn_of_shared_log(path);
    }
    output_->conclude(study_);
    if (failure_ && failed_points_.size() > 1)
      failure_ = Error(fmt::format("{}\n  {} more points have failed.", failure_->what(), failed_points_.size() - 1),
                       failure_->exit_code());
  }

  void warn_of_shared_log(const std::string& path) const {
    output_->warn(
        fmt::format("the runs of this sweep have all written to '{}', so it is in no order, and may lack or repeat "
                    "parts\n  Print instead, or give each run a file of its own.",
                    path));
  }

  void take(const Answer& answer) {
    const std::size_t point = answer.job / jobs_in_a_point_;
    std::array<Bytes, 2>& texts = printed_[answer.job];
    if (!answer.bytes) return fail(point, death());
    Unpacker in(*answer.bytes);
    for (Bytes& text : texts) text = in.text();
    for (Replication& one : Replication::unpack_all(in.text())) {
      if (one.error) return fail(point, *one.error);
      output_->tell_warnings(one);
      is_cut_short_ |= !one.is_whole();
      if (!one.is_whole()) return;
      unfinished_[point].push_back(std::move(one.run));
      ++finished_runs_;
    }
    if (unfinished_[point].size() < seeds_) return;
    std::vector<FinishedRun> runs = std::move(unfinished_.extract(point).mapped());
    std::ranges::sort(runs, {}, &FinishedRun::seed);
    Estimates estimates = estimates_of(runs);
    study_.points[point] = {sweep_.grid.values_at(point), std::move(runs), std::move(estimates)};
  }

  // The first point's failure is the one that is told.
  void fail(std::size_t point, const Error& error) {
    if (failed_points_.insert(point).second && *failed_points_.begin() == point)
      failure_ =
          Error(fmt::format("with {}: {}", sweep_.grid.describe(point), error.what()), std::max(error.exit_code(), 1));
  }

  void print(const std::array<Bytes, 2>& texts) const {
    if (texts[0].empty() && texts[1].empty()) return;
    output_->erase_progress();
    write_standard_output(texts[0]);
    std::fwrite(texts[1].data(), 1, texts[1].size(), stderr);
  }

  const Sweep& sweep_;
  StudyOutput* output_;
  Settings share_;  // with the threads and the memory of one run
  std::vector<unsigned> cores_;
  std::uint64_t seeds_ = std::max<std::uint64_t>(share_.replications, 1);
  std::uint64_t seeds_in_a_job_ = 1;
  std::uint64_t jobs_in_a_point_ = 1;

  Study study_{sweep_.grid.names(), sweep_.grid.size()};
  std::map<std::size_t, std::vector<FinishedRun>> unfinished_;
  std::uint64_t finished_runs_ = 0;
  std::map<std::uint64_t, std::array<Bytes, 2>> printed_;  // by jobs that wait for earlier ones
  std::uint64_t next_to_print_ = 0;
  std::set<std::size_t> failed_points_;
  std::optional<Error> failure_;
  bool is_cut_short_ = false;
};

}  // namespace

bool run_sweep(const Sweep& sweep, StudyOutput* output) { return std::make_unique<Sweeper>(sweep, output)->run(); }

}  // namespace rubato
