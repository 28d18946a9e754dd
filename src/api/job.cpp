#include "api/job.h"

#include <dlfcn.h>
#include <fmt/format.h>
#include <fmt/ranges.h>
#include <rubato/random.h>
#include <unistd.h>

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <thread>
#include <utility>

#include "image/saving.h"
#include "machine/launch.h"
#include "memory/process_heap.h"
#include "output/muting.h"
#include "simulator/simulator.h"

namespace rubato::job {
namespace {

struct Answer {
  enum class Kind { ready, failed, exiting } kind;
  int exit_code = 0;
  std::uint64_t program = 0;
  std::uint64_t lps = 0;
  std::uint64_t seed = 0;
  Time end = 0;
  Time observe_every = 0;
  bool records = false;
  std::uint64_t maths = 0;
  bool saves = false;
  bool resumes = false;
  Time warm_up = 0;
  std::uint64_t study = 0;
};

Bridge* bridge = nullptr;
bool is_copy = false;
bool has_left = false;
bool only_asks = false;    // for help, or for the version
bool is_stranded = false;  // MPI has started it as a job of its own
enum class State { between_runs, running, over } state = State::between_runs;

// The C library picks its code by the processor, and the last bit of a result may differ with FMA and without.
std::uint64_t hash_of_maths() {
  constexpr int samples = 20'000;
  Bytes bytes;
  Random random(0, 0);
  for (int left = samples; left > 0; --left) {
    const double x = random.uniform();
    pack(bytes, std::array{std::log(x), std::exp(10 * x), std::pow(x, 1.7), std::sin(6 * x), std::cos(6 * x),
                           std::atan(3 * x), std::tan(x)});
    const auto narrow = static_cast<float>(x);
    pack(bytes, std::array{std::log(narrow), std::exp(narrow), std::sin(narrow), narrow * 1e-40F});
  }
  return std::hash<Bytes>()(bytes);
}

const char* difference(const Answer& one, const Answer& other) {
  if (one.program != other.program) return "program";
  if (one.lps != other.lps) return "--lps";
  if (one.seed != other.seed) return "--seed";
  if (one.end != other.end) return "--end";
  if (one.records != other.records) return "--report or --trace";
  if (one.saves != other.saves || one.resumes != other.resumes) return "--save or --resume";
  if (one.warm_up != other.warm_up) return "--warm-up";
  if (one.study != other.study) return "--sweep or --replications";
  return one.observe_every != other.observe_every ? "--observe-every" : nullptr;
}

// Gives the job's error, if it has one. Its message is empty if some rank has said all that there is to say.
std::optional<SharedError> hold_roll_call(const Answer& own, std::string_view message = {}) {
  Bytes bytes;
  pack(bytes, own);
  pack_text(bytes, message);
  const std::vector<Bytes> all = bridge->gather(bytes, Bridge::few_bytes);
  const auto first = Unpacker(all[0]).value<Answer>();
  state = State::over;
  for (unsigned rank = 0; rank < all.size(); ++rank) {
    Unpacker in(all[rank]);
    const auto answer = in.value<Answer>();
    if (answer.kind == Answer::Kind::failed) return SharedError(std::string(in.text()), answer.exit_code);
    if (answer.kind == Answer::Kind::exiting && rank == 0) return SharedError("", answer.exit_code);
    if (answer.kind == Answer::Kind::exiting) return SharedError(fmt::format("rank {} exited before the run", rank));
    if (answer.program == first.program && answer.maths != first.maths) {
      return SharedError(
          fmt::format("ranks 0 and {} differ in their maths library's results, as processors with and without FMA do\n"
                      "  Use like hosts, or give all GLIBC_TUNABLES=glibc.cpu.hwcaps=-FMA,-FMA4,-AVX2.",
                      rank),
          2);
    }
    if (const char* what = difference(first, answer)) {
      return SharedError(
          fmt::format("ranks 0 and {} differ in their {}\n  Start all with the same program and flags.", rank, what),
          2);
    }
  }
  state = State::running;
  return std::nullopt;
}

void print(const Error& error) {
  if (*error.what()) std::fprintf(stderr, "%s%s\n", error.exit_code() == 0 ? "" : "error: ", error.what());
}

void abort_job(int exit_code) {
  std::fflush(nullptr);
  std::this_thread::sleep_for(std::chrono::milliseconds(100));  // the launcher drops output that it has not passed on
  bridge->abort(exit_code == 0 ? 1 : exit_code);
}

void leave(int exit_code, void* /*argument*/) {
  if (std::exchange(has_left, true)) return;
  if (state == State::running) return abort_job(exit_code);
  // What made this rank fail may be its own, unless the first has failed too.
  bool fails_alone = exit_code != 0 && !bridge;
  if (bridge && bridge->started_mpi() && state == State::between_runs) {
    const std::optional<SharedError> error = hold_roll_call({Answer::Kind::exiting, exit_code});
    fails_alone = error && *error->what();
  }
  if (is_copy && fails_alone) repeat_muted(STDERR_FILENO);
  if (!bridge || !bridge->started_mpi()) return;
  delete std::exchange(bridge, nullptr);
}

// A library that doesn't speak the launcher's protocol starts each rank as a whole job.
void refuse_if_stranded(const Bridge& opened, const Launch& launch) {
  if (opened.ranks() > 1 || (launch.rank == 0 && launch.ranks == 0)) return;
  // If the first can't know, the second speaks for all.
  is_stranded = launch.rank == (launch.ranks == 0 ? 1 : 0);
  if (is_stranded) go_own_way();
  throw BadInput(fmt::format(
      "each rank has been started alone, as {} does not work with this launcher\n  Use the launcher of that MPI, or "
      "name another library in RUBATO_MPI. Ubuntu 24.04's MPICH fails so with its own mpiexec; use Open MPI there.",
      opened.name()));
}

[[gnu::constructor(103)]] void become_rank(int count, char** arguments) {
  const Launch launch = how_launched();
  if (!launch.is_rank()) return;
  only_asks = std::any_of(arguments, arguments + count,
                          [](std::string_view word) { return word == "--help" || word == "--version"; });
  // A program that is linked with MPI knows that it is one of several.
  is_copy = launch.rank > 0 && (simulator::is_on() || !dlsym(RTLD_DEFAULT, "MPI_Init"));
  if (is_copy) mute_process(true);
  on_exit(leave, nullptr);  // for one that never joins
}

}  // namespace

void go_own_way() {
  if (!std::exchange(is_copy, false)) return;
  repeat_muted(STDOUT_FILENO);
  repeat_muted(STDERR_FILENO);
}

bool is_first() { return bridge ? bridge->rank() == 0 : is_stranded || how_launched().rank == 0; }

unsigned rank() { return bridge ? bridge->rank() : 0; }
unsigned size() { return bridge ? bridge->ranks() : 1; }

void join() {
  const Launch launch = how_launched();
  if (bridge || !launch.is_rank()) return;
  const EngineAllocations allocations;
  std::unique_ptr<Bridge> opened = launch.by == Launch::By::simulator ? simulator::open_bridge() : Bridge::open();
  // MPI may hold on to a bridge until it ends.
  if (opened->started_mpi()) refuse_if_stranded(*opened, launch);
  bridge = opened.release();
  refuse_if_stranded(*bridge, launch);
  on_exit(leave, nullptr);
}

void join_early() {
  if (!only_asks) join();
}

Ranks begin_run(const Settings& settings) {
  if (how_launched().by == Launch::By::slurm_without_pmi && !settings.serial)
    throw BadInput(
        "srun has started several tasks that can't find each other\n  For one run on all of them, give it --mpi=pmi2 "
        "or "
        "--mpi=pmix. For a run in each, set RUBATO_MPI=off.");
  join();
  if (!bridge || bridge->ranks() == 1) return Ranks();
  const EngineAllocations allocations;
  static const std::uint64_t maths = hash_of_maths();
  if (is_copy) mute_open_files(true);
  const Answer own{
      Answer::Kind::ready,
      0,
      this_build(),
      settings.lps,
      settings.seed,
      settings.end,
      settings.observe_every,
      !settings.report.empty() || !settings.trace.empty(),
      maths,
      !settings.save.empty(),
      !settings.resume.empty(),
      settings.warm_up,
      std::hash<std::string>()(fmt::format("{} {}", settings.replications, fmt::join(settings.sweep, " ")))};
  if (const std::optional<SharedError> error = hold_roll_call(own)) throw SharedError(*error);
  if (is_copy) unmute_process();
  return Ranks(bridge);
}

void end_run() {
  if (state != State::running) return;
  state = State::between_runs;
  if (is_copy) mute_process(false);
}

int report(const Error& error) {
  if (bridge && state == State::running) {
    print(error);
    abort_job(error.exit_code());
  }
  const bool is_shared = !bridge || dynamic_cast<const SharedError*>(&error) || state == State::over;
  const Error agreed =
      is_shared ? error : hold_roll_call({Answer::Kind::failed, error.exit_code()}, error.what()).value();
  if (is_first()) print(agreed);
  // These ranks can't wait for each other, and a launcher may end the job as soon as one fails: before the first has
  // spoken.
  if (!is_first() && !bridge) std::this_thread::sleep_for(std::chrono::seconds(2));
  return agreed.exit_code();
}

}  // namespace rubato::job
