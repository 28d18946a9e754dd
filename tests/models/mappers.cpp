// LPs that count in memory which the program has got from the kernel in an unusual way.
#include <rubato/rubato.h>
#include <sys/mman.h>
#include <sys/shm.h>
#include <sys/stat.h>
#include <unistd.h>

namespace {

std::uint64_t* shared_count = nullptr;  // NOLINT(cppcoreguidelines-avoid-non-const-global-variables)

void* attach_segment() {
  const int segment = shmget(IPC_PRIVATE, 3 * static_cast<std::size_t>(getpagesize()), S_IRUSR | S_IWUSR);
  void* kept = shmat(segment, nullptr, 0);
  shmdt(shmat(segment, nullptr, 0)), shmctl(segment, IPC_RMID, nullptr);
  return kept;
}

void* map(const std::string& kind) {
  const auto page = static_cast<std::size_t>(getpagesize());
  const auto pages = [&](std::size_t count, int rights) {
    return static_cast<char*>(mmap(nullptr, count * page, rights, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
  };
  if (kind == "segment") return attach_segment();
  if (kind == "code") return pages(1, PROT_READ | PROT_WRITE | PROT_EXEC);
  if (kind == "write-only") return pages(1, PROT_WRITE);
  char* piece = pages(2200, PROT_NONE);
  for (int count = 1; count < 1100; ++count) mprotect(piece += 2 * page, page, PROT_READ | PROT_WRITE);
  return piece;
}

struct Params {
  std::string kind = "segment";
  std::string when = "set-up";

  void flags(rubato::Flags& flags) {
    flags.add("--kind", kind, "segment, code, write-only or pieces");
    flags.add("--when", when, "set-up, constructor or event: where it is mapped");
  }
  void prepare(rubato::Settings& /*settings*/) const { map_in("set-up"); }
  void map_in(const char* now) const {
    if (when == now && !shared_count) shared_count = static_cast<std::uint64_t*>(map(kind));
  }
};

struct Counter {
  struct Tick {};
  using Events = rubato::Events<Tick>;
  std::uint64_t sum = 0;

  explicit Counter(rubato::Context& ctx) {
    ctx.params<Params>().map_in("constructor");
    count(ctx);
    if (ctx.self() < 16) ctx.send(ctx.self(), 1, Tick{});
  }
  void count(const rubato::Context& ctx) { sum += shared_count ? ++*shared_count * (ctx.self() + 1) : 0; }
  void on(const Tick& tick, rubato::Context& ctx) {
    if (ctx.now() > 20) ctx.params<Params>().map_in("event");
    count(ctx);
    ctx.send(static_cast<rubato::LpId>(ctx.random().below(ctx.lps())), ctx.random().exponential(1), tick);
  }
  void finish(rubato::Results& results) const { results.count("sum", sum); }
};

}  // namespace

int main(int argc, char** argv) { return rubato::main<Counter>(argc, argv, {.lps = 30'000, .end = 300}, Params{}); }
