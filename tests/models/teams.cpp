// Lasting teams of four LPs, which change each other's state.
#include <rubato/rubato.h>

namespace {

constexpr rubato::LpId team_size = 4;

struct League {
  bool scatter = false;

  void flags(rubato::Flags& flags) { flags.add("--scatter", scatter, "give team-mates distant ids"); }
};

struct Player {
  struct Step {};
  struct Note {
    std::uint64_t score;
  };
  using Events = rubato::Events<Step, Note>;

  std::uint64_t score = 1;

  explicit Player(rubato::Context& ctx) { ctx.send(ctx.self(), ctx.random().exponential(1), Step{}); }

  void on(const Step& step, rubato::Context& ctx) {
    rubato::Random& random = ctx.random();
    const rubato::LpId self = ctx.self();
    const auto places = static_cast<rubato::LpId>(1 + random.below(team_size - 1));
    const auto mate =
        static_cast<rubato::LpId>(ctx.params<League>().scatter ? (self + places * (ctx.lps() / team_size)) % ctx.lps()
                                                               : self - self % team_size + (self + places) % team_size);
    score = 3 * score + ctx.peer<Player>(mate).score++;
    if (random.chance(0.05)) {
      const auto stranger = static_cast<rubato::LpId>(random.below(ctx.lps()));
      ctx.send(stranger, 1 + random.exponential(1), Note{score});
    }
    ctx.send(self, random.exponential(1), step);
  }
  void on(const Note& note, rubato::Context& /*ctx*/) { score ^= note.score; }

  void finish(rubato::Results& results) const { results.count("scores", score >> 32); }
};

}  // namespace

int main(int argc, char** argv) { return rubato::main<Player>(argc, argv, {.lps = 512, .end = 200}, League{}); }
