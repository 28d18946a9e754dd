// An SIR epidemic on a contact network from an edge list. Each person is an LP. One who is ill passes the disease along
// each edge at a rate proportional to its weight, until they recover.
#include <rubato/rubato.h>

#include <set>

namespace {

struct Disease {
  std::string graph;
  bool directed = false;
  double transmission = 0.3;
  double illness = 5;
  double incubation = 1;
  std::vector<std::string> first_cases;
  rubato::Topology contacts;
  std::set<rubato::LpId> ill_at_start;

  void flags(rubato::Flags& flags) {
    flags.add("--graph", graph, "an edge list: CSV, TSV, SNAP's or Matrix Market; by default a grid of --lps people");
    flags.add("--directed", directed, "the disease passes only from an edge's first node to its second");
    flags.add("--transmission", transmission, "infections a day, along an edge of weight 1", 0);
    flags.add("--illness", illness, "mean days for which a person is infectious", 0);
    flags.add("--incubation", incubation, "days from being infected to being infectious", 0);
    flags.add("--first-cases", first_cases, "who is ill at the start, by the file's names; by default ten people");
  }

  void prepare(rubato::Settings& settings) {
    contacts = graph.empty() ? rubato::Topology::hexagon(static_cast<rubato::LpId>(settings.lps))
                             : rubato::Topology::read(graph, {.directed = directed});
    settings.lps = contacts.size();
    for (std::uint64_t tenth = 0; tenth < 10 && first_cases.empty(); ++tenth)
      ill_at_start.insert(static_cast<rubato::LpId>(settings.lps * tenth / 10));
    for (const std::string& name : first_cases) {
      const std::optional<rubato::LpId> person = contacts.find(name);
      if (!person) throw rubato::BadInput("--first-cases names '" + name + "', who is not in the graph");
      ill_at_start.insert(*person);
    }
  }
};

class Person {
 public:
  struct Exposure {};
  struct Recovery {};
  using Events = rubato::Events<Exposure, Recovery>;

  explicit Person(rubato::Context& ctx) : disease_(ctx.params<Disease>()) {
    if (disease_.ill_at_start.contains(ctx.self())) ctx.send(ctx.self(), 0, Exposure{});
  }

  void on(const Exposure& /*exposure*/, rubato::Context& ctx) {
    if (health_ != Health::susceptible) return;
    health_ = Health::ill;
    infected_at_ = ctx.now();
    const rubato::Time infectious_for = ctx.random().exponential(disease_.illness);
    ctx.send(ctx.self(), disease_.incubation + infectious_for, Recovery{});
    const std::span<const rubato::LpId> contacts = disease_.contacts.neighbours(ctx.self());
    const std::span<const double> weights = disease_.contacts.weights(ctx.self());
    for (std::size_t contact = 0; contact < contacts.size(); ++contact) {
      const double rate = disease_.transmission * weights[contact];
      const rubato::Time wait = ctx.random().exponential(1) / rate;
      if (rate > 0 && wait < infectious_for) ctx.send(contacts[contact], disease_.incubation + wait, Exposure{});
    }
  }
  void on(const Recovery& /*recovery*/, rubato::Context& /*ctx*/) { health_ = Health::recovered; }

  void observe(rubato::Results& results) const {
    results.count(health_ == Health::susceptible ? "susceptible" : health_ == Health::ill ? "ill" : "recovered");
  }

  void finish(rubato::Results& results) const {
    results.count("infected", health_ == Health::susceptible ? 0 : 1);
    if (health_ == Health::susceptible) return;
    rubato::QuantileSketch day;
    day.add(infected_at_);
    results.add("infected_on_day", day);
    results.row({{"person", disease_.contacts.name(results.self())},
                 {"contacts", disease_.contacts.neighbours(results.self()).size()},
                 {"infected_on_day", infected_at_}});
  }

 private:
  enum class Health { susceptible, ill, recovered };

  const Disease& disease_;
  Health health_ = Health::susceptible;
  rubato::Time infected_at_ = 0;
};

}  // namespace

int main(int argc, char** argv) { return rubato::main<Person>(argc, argv, {.lps = 100'000}, Disease{}); }
