// Villagers with shuffled ids, who talk to their neighbours at once, and now and then write to the next village.
#include <rubato/rubato.h>

#include <numeric>
#include <vector>

namespace {

using rubato::LpId;

struct Land {
  static constexpr LpId village_size = 16;

  bool has_topology = false;
  double delay = 0;
  unsigned work = 100;
  unsigned mayor_work = 0;
  std::vector<LpId> id_at;
  std::vector<LpId> place_of;
  rubato::Topology topology;

  void flags(rubato::Flags& flags) {
    flags.add("--topology", has_topology, "build a Topology of who may talk to whom");
    flags.add("--delay", delay, "of a word to a neighbour", 0);
    flags.add("--work", work, "turns of a loop in each event");
    flags.add("--mayor-work", mayor_work, "more turns for LP 7");
  }

  void prepare(const rubato::Settings& settings) {
    id_at.resize(settings.lps);
    place_of.resize(settings.lps);
    std::iota(id_at.begin(), id_at.end(), 0);
    rubato::Random random(1, 0);
    for (std::size_t left = id_at.size(); left > 1; --left) std::swap(id_at[left - 1], id_at[random.below(left)]);
    std::vector<std::pair<LpId, LpId>> edges;
    for (LpId place = 0; place < id_at.size(); ++place) {
      place_of[id_at[place]] = place;
      for (LpId step = 1; step < village_size; ++step) edges.emplace_back(id_at[place], neighbour(place, step));
    }
    if (has_topology) topology = rubato::Topology::graph(static_cast<LpId>(id_at.size()), edges);
  }

  LpId neighbour(LpId place, std::uint64_t step) const {
    return id_at[(place - place % village_size + (place + step) % village_size) % id_at.size()];
  }
};

struct Villager {
  struct Thought {};
  struct Word {};
  using Events = rubato::Events<Thought, Word>;

  double mood = 0;

  explicit Villager(rubato::Context& ctx) { ctx.send(ctx.self(), ctx.random().exponential(1), Thought{}); }

  void on(const Thought& thought, rubato::Context& ctx) {
    const auto& land = ctx.params<Land>();
    const LpId place = land.place_of[ctx.self()];
    for (unsigned turn = land.work + (ctx.self() == 7 ? land.mayor_work : 0); turn > 0; --turn) mood = mood * 0.999 + 1;
    if (ctx.random().chance(0.05)) {
      ctx.send(land.id_at[(place + Land::village_size) % ctx.lps()], 2, Word{});
    } else {
      ctx.send(land.neighbour(place, ctx.random().below(Land::village_size)), land.delay, Word{});
    }
    ctx.send(ctx.self(), ctx.random().exponential(1), thought);
  }
  void on(const Word& /*word*/, rubato::Context& ctx) { mood = mood / 2 + ctx.now(); }

  void finish(rubato::Results& results) const { results.sum("mood", mood); }
};

}  // namespace

int main(int argc, char** argv) { return rubato::main<Villager>(argc, argv, {.lps = 512, .end = 100}, Land{}); }
