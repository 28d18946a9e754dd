// PHOLD, whose events have the --habit now and then.
#include "habits.h"

namespace {

// These share a page.
struct alignas(1024) {
  std::uint64_t count = 0;
  std::array<char, 256> bytes{};
  std::filebuf file;
} neighbours;

struct Manners {
  std::string habit;
  std::string log = "/dev/null";
  double chance = 1;
  std::string buffer;
  habits::World world;

  void flags(rubato::Flags& flags) {
    flags.add("--habit", habit, "one of habits.h");
    flags.add("--chance", chance, "of an event having it", 0, 1);
    flags.add("--buffer", buffer, "where output goes on its way: static, stream or locale");
    flags.add("--log", log, "the file of the shared stream");
  }
  void prepare(rubato::Settings& /*settings*/) {
    world.open(log);
    if (buffer == "static") std::setvbuf(stdout, neighbours.bytes.data(), _IOFBF, neighbours.bytes.size());
    if (buffer == "stream") std::cout.rdbuf(neighbours.file.open("/dev/null", std::ios::out));
    if (buffer == "locale") std::cout.imbue(std::locale(std::locale::classic(), new std::numpunct<char>));
  }
  void at_mark(const rubato::Results& /*seen*/) { world.marks += habit == "look-up" ? 1 : 0; }
};

std::map<std::string, std::vector<std::uint64_t>> finals;

struct Careless {
  struct Hop {};
  using Events = rubato::Events<Hop>;

  habits::Own own;
  rubato::LpId self;

  explicit Careless(rubato::Context& ctx) : self(ctx.self()) {
    const std::string& habit = ctx.params<Manners>().habit;
    if (habit == "registry" || habit == "look-up")
      habits::registry[self] = {ctx.random().below(99), habits::registry.size()};
    std::printf("made %u\n", self);
    ctx.send(self, 1, Hop{});
  }

  void on(const Hop& hop, rubato::Context& ctx) {
    const auto& manners = ctx.params<Manners>();
    if (!manners.buffer.empty()) {
      std::cout << ctx.self() << '\n';
      if (ctx.random().chance(0.001)) own.hash += ++neighbours.count * ctx.self();
    }
    if (ctx.random().chance(manners.chance))
      own.hash = own.hash * 31 + habits::practise(manners.habit, own, manners.world, ctx);
    ctx.send(static_cast<rubato::LpId>(ctx.random().below(ctx.lps())),
             0.1 + ctx.random().exponential(1) + 1e-3 * double(own.hash % 7), hop);
  }

  void finish(rubato::Results& results) const {
    results.count("hash", own.hash);
    finals["the LPs that leave " + std::to_string(self % 3)].push_back(own.hash);
  }
};

}  // namespace

int main(int argc, char** argv) {
  std::puts("before");
  const int code = rubato::main<Careless>(argc, argv, {.lps = 24, .end = 200, .observe_every = 50}, Manners{});
  for (const auto& [name, hashes] : finals) std::printf("%s: %zu, %lx\n", name.c_str(), hashes.size(), hashes.back());
  std::printf("%lu %zu %s\n", habits::counter, habits::diary.size(),
              habits::diary.empty() ? "" : habits::diary.back().c_str());
  return code;
}
