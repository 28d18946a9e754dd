#include "simulator/simulator.h"

#include <pthread.h>
#include <rubato/types.h>
#include <sched.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>

#include "machine/backoff.h"
#include "machine/environment.h"
#include "machine/launch.h"
#include "machine/mappings.h"
#include "memory/process_heap.h"
#include "simulator/rank_processes.h"

namespace rubato::simulator {
namespace {

// The engine takes a time of 0 for none.
constexpr Nanos booted_at = 1'000'000'000;

// The machine belongs to the process. These are set before main().
struct {
  int file = -1;
  World* world = nullptr;
  Host* host = nullptr;
} booted;

// No fence may close it, and no search for the program's memory find it.
void* map_world() {
  void* pages = mmap(nullptr, sizeof(World), PROT_READ | PROT_WRITE, MAP_SHARED, booted.file, 0);
  if (pages == MAP_FAILED) throw Error("there is no memory for the simulated machine");
  forget_mapping({static_cast<std::byte*>(pages), sizeof(World)});
  madvise(pages, sizeof(World), MADV_DONTDUMP);
  return pages;
}

// A turn passes fastest within one real core, and a thread that is given it must not preempt the giver.
void keep_to_one_core() {
  cpu_set_t only;
  CPU_ZERO(&only);
  CPU_SET(sched_getcpu(), &only);
  sched_setaffinity(0, sizeof only, &only);
  const sched_param none{};
  sched_setscheduler(0, SCHED_BATCH, &none);
}

void make_world(const Spec& spec, char** arguments) {
  if (how_launched().by != Launch::By::nobody)
    throw BadInput("a simulated machine starts its own ranks\n  Give RUBATO_MACHINE ranks=N, and leave out mpiexec.");
  keep_to_one_core();
  booted.file = memfd_create("rubato-machine", spec.ranks > 1 ? 0 : MFD_CLOEXEC);
  if (ftruncate(booted.file, sizeof(World)) != 0) throw Error("there is no memory for the simulated machine");
  booted.world = new (map_world()) World(spec, booted_at);
  if (spec.ranks > 1) _exit(run_ranks(static_cast<unsigned>(spec.ranks), arguments, *booted.world, booted.file));
}

[[gnu::destructor(101)]] void shut_down() {
  if (!is_on()) return;
  booted.world->has_left[booted.host->rank] = true;
  static_cast<Core*>(this_thread.core)->leave();
}

void boot(char** arguments) {
  const char* text = environment_variable("RUBATO_MACHINE");
  if (!*text) return;
  const EngineAllocations allocations;
  const Spec spec = Spec::read(text);
  const Launch launch = how_launched();
  if (launch.by == Launch::By::simulator) {
    booted.file = simulated_file();
    booted.world = static_cast<World*>(map_world());
  } else {
    make_world(spec, arguments);
  }
  booted.host = new Host(spec, launch.rank, booted.world->schedule);
  pthread_atfork(nullptr, nullptr, [] { this_thread.core = nullptr; });
  booted.host->cores[0].take();
  booted.host->cores[0].calibrate();
}

[[gnu::constructor(102)]] void boot_or_exit(int /*count*/, char** arguments) {
  try {
    boot(arguments);
  } catch (const Error& error) {
    std::fprintf(stderr, "error: %s\n", error.what());
    _exit(error.exit_code());
  }
}

}  // namespace

std::string description() { return booted.host->spec.text(); }
double seconds() { return static_cast<double>(wall_clock() - booted_at) * 1e-9; }
std::unique_ptr<Bridge> open_bridge() { return connect(*booted.host, *booted.world, booted.file); }

void Cores::start(unsigned worker) {
  if (!is_on_) return;
  worker > 0 ? booted.host->cores[0].start(worker) : booted.host->cores[0].hand_over();
}

void Cores::take_back() {
  if (!is_on_) return;
  Host& host = *booted.host;
  if (!is_on()) host.cores[0].take();
  Backoff backoff(true);
  for (unsigned core = 1; core < host.cores.size(); ++core) {
    while (host.schedule.is_present(static_cast<unsigned>(host.rank * host.spec.cores) + core))
      backoff.pause(wall_clock());
  }
  const Core::Call call(host.cores[0]);
  host.caches.clear();
}

Cores::Seat::Seat(const Cores& cores, unsigned worker) : worker_(worker) {
  if (cores.is_on_) booted.host->cores[worker].take();
}

Cores::Seat::~Seat() {
  if (is_on()) worker_ > 0 ? booted.host->cores[worker_].leave() : booted.host->cores[0].hand_over();
}

}  // namespace rubato::simulator
