// An open network of stations, each with several servers and one queue: a Jackson network with travel times. A job is a
// process while it is at a station, and an event while it travels.
#include <rubato/processes.h>

namespace {

struct Network {
  double arrivals = 0.16;
  unsigned servers = 2;
  double onward = 0.9;
  double travel = 1;
  rubato::Topology roads;

  void flags(rubato::Flags& flags) {
    flags.add("--arrivals", arrivals, "new jobs at each station, for each unit of time", 1e-9);
    flags.add("--servers", servers, "at each station; a service takes one unit of time on average", 1);
    flags.add("--onward", onward, "the share of jobs that go on to a neighbouring station", 0, 1);
    flags.add("--travel", travel, "the time that this takes", 0);
  }

  // The nearest thing to a square torus.
  void prepare(rubato::Settings& settings) {
    const auto stations = static_cast<rubato::LpId>(settings.lps);
    auto rows = static_cast<rubato::LpId>(std::sqrt(stations));
    while (stations % rows != 0) --rows;
    roads = rubato::Topology::torus(stations / rows, rows);
  }
};

struct Job {
  rubato::Time entered;
};

class Station : public rubato::Environment {
 public:
  using Awaits = rubato::Events<Job>;

  explicit Station(rubato::Context& ctx) : Environment(ctx) {
    start(admit_new_jobs());
    start(admit_travellers());
  }

  void finish(rubato::Results& results) const {
    servers_.add_to(results, "servers");
    results.add("time_in_network", times_in_network_);
  }

 private:
  rubato::Process admit_new_jobs() {
    for (;;) {
      co_await delay(random().exponential(1 / network_.arrivals));
      start(visit({now()}));
    }
  }

  rubato::Process admit_travellers() {
    for (;;) start(visit(co_await receive<Job>()));
  }

  rubato::Process visit(Job job) {
    const auto server = co_await servers_.request();
    co_await delay(random().exponential(1));
    if (random().chance(network_.onward)) {
      send(network_.roads.random_neighbour(self(), random()), network_.travel, job);
    } else {
      times_in_network_.add(now() - job.entered);
    }
  }

  const Network& network_ = params<Network>();
  rubato::Resource servers_{*this, network_.servers};
  rubato::Mean times_in_network_;
};

}  // namespace

int main(int argc, char** argv) { return rubato::main<Station>(argc, argv, {.lps = 1024, .end = 5000}, Network{}); }
