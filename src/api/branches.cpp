#include "api/branches.h"

#include <fmt/format.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <deque>
#include <sstream>
#include <thread>

#include "api/resuming.h"
#include "base/results_packing.h"
#include "run/start_up.h"

namespace rubato {
namespace {

constexpr std::chrono::milliseconds polling_period(2);

// What replications report, and the output.
Bytes run_and_pack(detail::Model& model, const Settings& settings) {
  Bytes bytes;
  Bytes output;
  try {
    const auto saving = std::make_unique<Saving>(settings, given_flags(), 0, 1);
    const Outcome outcome =
        run_model(model, settings,
                  {.ends_process = true, .held_output = &output, .orders = {process_start()}, .saving = saving.get()});
    pack(bytes, false), pack(bytes, outcome.committed_events), pack(bytes, outcome.digest);
    pack(bytes, outcome.end_time), pack(bytes, outcome.stop_reason), pack_text(bytes, pack_results(outcome.results));
    pack(bytes, outcome.warnings.size());
    for (const std::string& warning : outcome.warnings) pack_text(bytes, warning);
  } catch (const Error& error) {
    pack(bytes, true), pack(bytes, error.exit_code()), pack_text(bytes, error.what());
  }
  pack_text(bytes, output);
  return bytes;
}

Replication unpack_replication(std::uint64_t seed, std::string_view bytes) {
  Replication replication{seed};
  Outcome& outcome = replication.outcome;
  Unpacker in(bytes);
  if (in.value<bool>()) {
    const int exit_code = in.value<int>();
    replication.error = Error(std::string(in.text()), exit_code);
  } else {
    outcome = {in.value<std::uint64_t>(), in.value<std::uint64_t>(), in.value<Time>(), in.value<StopReason>()};
    outcome.results = unpack_results(in.text(), outcome.end_time);
    for (auto left = in.value<std::size_t>(); left > 0; --left) outcome.warnings.emplace_back(in.text());
  }
  replication.output = in.text();
  return replication;
}

// A child, and the memory in which it leaves its answer.
class Branch {
 public:
  Branch(detail::Model& model, const Settings& settings)
      : seed_(settings.seed), answer_(memfd_create("branch", MFD_CLOEXEC)), child_(fork()) {
    if (answer_ < 0 || child_ < 0) throw Error("can't start a replication: " + std::generic_category().message(errno));
    if (child_ > 0) return;
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    const Bytes bytes = run_and_pack(model, settings);
    syscall(SYS_exit_group, write(answer_, bytes.data(), bytes.size()) == std::ssize(bytes) ? 0 : 1);
  }
  ~Branch() {
    if (child_ > 0) kill(child_, SIGKILL), waitpid(child_, nullptr, 0);
    close(answer_);
  }
  Branch(const Branch&) = delete;
  Branch& operator=(const Branch&) = delete;

  // Nothing while it runs.
  std::optional<Replication> outcome() {
    int status = 0;
    if (waitpid(child_, &status, WNOHANG) == 0) return std::nullopt;
    child_ = 0;
    if (status != 0) throw Error(fmt::format("the replication with seed {} has died", seed_));
    std::ostringstream bytes;
    bytes << std::ifstream(fmt::format("/proc/self/fd/{}", answer_), std::ios::binary).rdbuf();
    return unpack_replication(seed_, bytes.view());
  }

 private:
  std::uint64_t seed_;
  int answer_;
  pid_t child_;
};

}  // namespace

void run_branches(detail::Model& model, const Settings& settings, std::size_t lanes,
                  const std::function<bool(const Replication&)>& finish) {
  if (const SavedRun saved(settings.resume); !saved.manifest.outputs.empty()) {
    throw saved.reader.refusal(
        fmt::format("it writes to '{}', which replications can't share\n  Resume it once for each "
                    "--seed, in folders of their own.",
                    saved.manifest.outputs.begin()->first));
  }
  Settings own = settings;
  own.memory_limit = memory_limit_of(settings) / lanes;
  std::deque<Branch> running;
  for (std::uint64_t finished = 0; finished < settings.replications && !*settings.interrupt;) {
    for (std::fflush(nullptr); running.size() < lanes && own.seed - settings.seed < settings.replications; ++own.seed)
      running.emplace_back(model, own);
    if (const std::optional<Replication> first = running.front().outcome()) {
      running.pop_front(), ++finished;
      if (!finish(*first)) return;
    } else {
      std::this_thread::sleep_for(polling_period);
    }
  }
}

}  // namespace rubato
