// A packet mesh: every node forwards each packet to a random node, until all have seen enough.
#include <rubato/rubato.h>

#include <cstdio>

struct Mesh {
  std::uint64_t packets = 10'000;
  bool watch = false;

  void flags(rubato::Flags& flags) {
    flags.add("--packets", packets, "how many each node must see");
    flags.add("--watch", watch, "print the count at each mark");
  }

  void at_mark(const rubato::Results& seen) const {
    if (watch) std::cout << "time " << seen.time() << ": " << seen.counter("packets") << " packets\n";
  }
};

struct Node {
  struct Packet {
    rubato::Time sent;
  };
  using Events = rubato::Events<Packet>;

  std::uint64_t goal;
  std::uint64_t seen = 0;
  rubato::Histogram delays{0, 100, 10};

  explicit Node(rubato::Context& ctx) : goal(ctx.params<Mesh>().packets) {
    ctx.send(ctx.self(), ctx.random().uniform(0, 20), Packet{0});
  }

  void on(const Packet& packet, rubato::Context& ctx) {
    ++seen;
    delays.add(ctx.now() - packet.sent);
    const auto next = static_cast<rubato::LpId>(ctx.random().below(ctx.lps()));
    ctx.send(next, ctx.random().exponential(20), Packet{ctx.now()});
  }

  bool done() const { return seen >= goal; }
  void observe(rubato::Results& results) const { results.count("packets", seen); }

  void finish(rubato::Results& results) const {
    observe(results);
    results.add("delay", delays);
  }
};

int main(int argc, char** argv) { return rubato::main<Node>(argc, argv, {.lps = 256}, Mesh{}); }
