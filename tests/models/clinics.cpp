// Clinics that refer patients to each other, with every part of the library of processes and of an experiment.
#include <rubato/processes.h>

#include <cstdio>
#include <fstream>

namespace {

struct Region {
  double arrivals = 1;
  std::vector<double> triage{3, 1};
  std::string label = "=clinic, \"one\"";
  bool prints = false;
  std::string log;
  std::string mistake;
  std::uint64_t rare = 0;
  std::shared_ptr<std::ofstream> file;

  void flags(rubato::Flags& flags) {
    flags.add("--arrivals", arrivals, "", 0.01, 100);
    flags.add("--triage", triage, "", 0);
    flags.add("--label", label, "");
    flags.add("--prints", prints, "");
    flags.add("--log", log, "");
    flags.add("--mistake", mistake, "");
  }
  void prepare(rubato::Settings& settings) {
    if (mistake == "lps") settings.lps = 3;
    if (mistake == "refusal") throw rubato::BadInput("no such region");
    if (!log.empty()) *(file = std::make_shared<std::ofstream>(log)) << "start\n";
    if (prints) std::printf("prepared %g\n", arrivals);
  }
  void at_mark(const rubato::Results& seen) {
    if (file) *file << "mark " << seen.time() << '\n';
    if (mistake == "tally") ++rare;
  }
  void summarise(rubato::Results& results) const {
    if (rare > 0) results.count("marks_so_far", rare);
  }
};

struct Referral {
  int urgency;
  rubato::Time since;
};
struct Delivery {
  double doses;
};
struct Outage {};

struct Farewell {
  const rubato::Environment& clinic;
  ~Farewell() {
    if (clinic.params<Region>().prints) std::printf("%u closes at %g\n", clinic.self(), clinic.now());
  }
};

class Clinic : public rubato::Environment {
 public:
  using Events = rubato::Events<Delivery>;
  using Awaits = rubato::Events<Referral>;

  explicit Clinic(rubato::Context& ctx) : Environment(ctx) {
    start(admit()), start(take_referrals()), start(break_down(start(analyse())));
  }

  void on(const Delivery& delivery, rubato::Context& /*ctx*/) {
    if (region_.mistake == "reference") start(unpack(delivery));
    if (region_.mistake == "crash") std::abort();
    doses_.try_put(delivery.doses);
    restocked_.notify_all();
  }

  void observe(rubato::Results& results) const {
    results.count("waiting", doctors_.waiting()), results.add("stay", stays_), results.maximum("doses", doses_.level());
    if (results.time() > 10) results.count(region_.label);
  }
  void finish(rubato::Results& results) const {
    doctors_.add_to(results, "doctors"), samples_.add_to(results, "samples"), doses_.add_to(results, "doses");
    results.add("stay", stays_), results.add("stays", sketch_), results.add("spread", spread_);
    results.count("outages", outages_), results.count("failures", failures_);
    if (results.self() == 0 && outages_ % 2 == 1) results.count("odd");
    results.row({{"label", region_.label}, {"patients", stays_.count()}, {"stay", stays_.mean()}});
  }

 private:
  rubato::Process admit() {
    const Farewell farewell{*this};
    for (;;) {
      co_await delay(random(arrivals_).exponential(1 / region_.arrivals));
      start(treat({static_cast<int>(random().weighted(region_.triage)), now()}));
    }
  }
  rubato::Process take_referrals() {
    for (;;) start(treat(co_await receive<Referral>()));
  }
  rubato::Process unpack(const Delivery& delivery) { co_await doses_.put(delivery.doses); }

  rubato::Task<double> examine() {
    std::string sample(20 + random().below(30), 's');
    co_await samples_.put(std::move(sample));
    co_await delay(std::floor(random().weibull(1.5, 2)), static_cast<int>(random().integer(-1, 1)));
    if (random().chance(0.05))
      throw std::runtime_error("the examination has failed, for a reason that is long to tell");
    co_return random().triangular(0.5, 1, 3);
  }

  rubato::Process treat(Referral patient) {
    const auto other = static_cast<rubato::LpId>(random().below(lps()));
    try {
      const auto doctor = co_await rubato::within(3, doctors_.request({static_cast<double>(patient.urgency), true}));
      if (!doctor) co_return send(other, random().exponential(1), patient);
      const double dose = co_await examine();
      context().with_priority(patient.urgency).send(other, std::floor(random().exponential(2)), Delivery{dose});
      const auto first = co_await rubato::first_of(doses_.get(dose), restocked_, delay(1));
      const double stay = now() - patient.since + static_cast<double>(first.index());
      stays_.add(stay), sketch_.add(stay), spread_.add(stay);
      if (region_.prints && random().chance(0.02)) std::printf("%u treats one at %g\n", self(), now());
      if (region_.file && random().chance(0.02)) *region_.file << self() << ' ' << now() << '\n';
    } catch (const rubato::Preempted&) {
      send(other, 0, patient);
    } catch (const std::runtime_error&) {
      ++failures_;
    }
  }

  rubato::Process analyse() {
    for (;;) {
      try {
        const std::string sample = co_await samples_.get();
        co_await delay(static_cast<double>(sample.size()) / 60);
      } catch (const Outage&) {
        ++outages_;
      }
    }
  }
  rubato::Process break_down(rubato::Handle<> analyser) {
    for (;; analyser.interrupt(Outage{})) co_await delay(random().pareto(2, 3));
  }

  const Region& region_ = params<Region>();
  rubato::Random::Stream arrivals_{"arrivals"};
  rubato::Resource doctors_{*this, 3};
  rubato::Store<std::string> samples_{*this, 2};
  rubato::Container doses_{*this, 20, 5};
  rubato::Signal restocked_;
  rubato::Mean stays_;
  rubato::QuantileSketch sketch_;
  rubato::Histogram spread_{0, 10, 5};
  std::uint64_t outages_ = 0;
  std::uint64_t failures_ = 0;
};

}  // namespace

int main(int argc, char** argv) {
  return rubato::main<Clinic>(argc, argv, {.lps = 24, .end = 120, .observe_every = 10}, Region{});
}
