// PHOLD, the usual benchmark of parallel simulators: a fixed population of events hops between LPs.
#pragma once

#include <rubato/rubato.h>

#include <vector>

namespace phold {

struct Params {
  unsigned population = 1;
  double remote = 0.25;
  double lookahead = 0.1;
  unsigned spin = 0;
  unsigned state_bytes = 0;

  void flags(rubato::Flags& flags) {
    flags.add("--population", population, "events that each LP starts with");
    flags.add("--remote", remote, "the chance that a hop goes to a random LP", 0, 1);
    flags.add("--lookahead", lookahead, "the least delay of a hop; the mean is 1", 0, 1);
    flags.add("--spin", spin, "turns of a busy loop in each event");
    flags.add("--state", state_bytes, "extra bytes of state, of which each event changes one");
  }
};

class Node {
 public:
  struct Hop {};
  using Events = rubato::Events<Hop>;

  explicit Node(rubato::Context& ctx) : ballast_(ctx.params<Params>().state_bytes) {
    for (unsigned sent = 0; sent < ctx.params<Params>().population; ++sent) hop(ctx.self(), ctx);
  }

  void on(const Hop& /*hop*/, rubato::Context& ctx) {
    const auto& params = ctx.params<Params>();
    rubato::Random& random = ctx.random();
    ++hops_;
    for (unsigned turn = 0; turn < params.spin; ++turn) work_ = work_ * 0.999 + 1;
    if (!ballast_.empty()) ++ballast_[random.below(ballast_.size())];
    hop(random.chance(params.remote) ? static_cast<rubato::LpId>(random.below(ctx.lps())) : ctx.self(), ctx);
  }

  void finish(rubato::Results& results) const {
    std::uint64_t checksum = hops_ * hops_;
    for (std::size_t at = 0; at < ballast_.size(); ++at) checksum += ballast_[at] * at;
    results.count("hops", hops_);
    results.count("checksum", checksum);
    results.sum("work", work_);
  }

 private:
  static void hop(rubato::LpId to, rubato::Context& ctx) {
    const double lookahead = ctx.params<Params>().lookahead;
    ctx.send(to, lookahead + ctx.random().exponential(1 - lookahead), Hop{});
  }

  std::uint64_t hops_ = 0;
  double work_ = 0;
  std::vector<std::uint8_t> ballast_;
};

}  // namespace phold
