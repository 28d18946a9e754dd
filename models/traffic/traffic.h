// Motorway traffic, car by car. An LP holds one junction or stretch of road, or a few if LPs are scarce.
#pragma once

#include "params.h"

namespace traffic {

class District {
 public:
  struct Enter {
    std::uint32_t site;
  };
  struct Arrive {
    Gate gate;
    rubato::Time set_out;
    double km;
  };
  struct Leave {
    std::uint32_t site;
    std::uint32_t ticket;
  };
  using Events = rubato::Events<Enter, Arrive, Leave>;

  explicit District(rubato::Context& ctx)
      : params_(ctx.params<Params>()),
        first_(params_.layout.first_site_of(ctx.self())),
        stretches_(params_.layout.first_site_of(ctx.self() + std::uint64_t{1}) - first_) {
    for (std::uint32_t site = first_; site < first_ + stretches_.size(); ++site) {
      if (place_of(site).seconds_between_cars > 0 && !params_.layout.sites[site].exits.empty()) expect_car(site, ctx);
    }
  }

  void on(const Enter& entry, rubato::Context& ctx) {
    ++entered_;
    take_any_road({{entry.site, 0}, ctx.now(), 0}, ctx);
    expect_car(entry.site, ctx);
  }

  void on(const Arrive& car, rubato::Context& ctx) {
    const Place& place = place_of(car.gate.site);
    if (place.is_road) return drive(car, ctx);
    if (!ctx.random().chance(place.leaving_chance)) return take_any_road(car, ctx);
    trip_hours_.add(ctx.now() - car.set_out);
    trip_speed_.add(car.km / (ctx.now() - car.set_out));
  }

  void on(const Leave& leave, rubato::Context& ctx) {
    Stretch& stretch = stretches_[leave.site - first_];
    if (ctx.now() < stretch.blocked_until) {
      stretch.queue_ends = std::max(stretch.queue_ends, stretch.blocked_until) + headway;
      return ctx.send_at(ctx.self(), stretch.queue_ends, leave);
    }
    const auto car = std::ranges::find(stretch.cars, leave.ticket, &Car::ticket);
    const Site& site = params_.layout.sites[leave.site];
    const Gate next = site.exits[car->trip.gate.end];
    ++stretch.passed;
    stretch.hours += ctx.now() + car->last_part - car->came;
    ctx.send(params_.layout.lp_of(next.site), car->last_part, Arrive{next, car->trip.set_out, car->trip.km + site.km});
    stretch.cars.erase(car);
  }

  void finish(rubato::Results& results) const {
    results.count("cars_entered", entered_);
    results.count("trips", trip_hours_.count());
    results.add("trip_hours", trip_hours_);
    results.add("speed_kmh", trip_speed_);
    results.count("jams", jams_);
    for (std::uint32_t site = first_; site < first_ + stretches_.size(); ++site) {
      const Stretch& stretch = stretches_[site - first_];
      results.count("accidents", stretch.accidents);
      if (stretch.passed == 0) continue;
      const std::string& road = place_of(site).name;
      results.sum("km/" + road, static_cast<double>(stretch.passed) * params_.layout.sites[site].km);
      results.sum("hours/" + road, stretch.hours);
      results.count("accidents/" + road, stretch.accidents);
      const bool starts_road = site == 0 || &place_of(site - 1) != &place_of(site);
      results.count("trips/" + road, starts_road ? stretch.passed : 0);
    }
  }

 private:
  struct Car {
    Arrive trip;
    rubato::Time came;
    double last_part;
    std::uint32_t ticket;
  };
  struct Stretch {
    std::vector<Car> cars;
    rubato::Time blocked_until = 0;
    rubato::Time queue_ends = 0;
    std::uint64_t passed = 0;
    std::uint64_t accidents = 0;
    double hours = 0;
  };

  static constexpr unsigned erlang_stages = 2;
  static constexpr double headway = 2.0 / 3600;
  // A car this near the end of its stretch is past any accident, so the next stretch can be told of it early.
  static constexpr double unblockable_share = 0.2;

  const Place& place_of(std::uint32_t site) const { return params_.network[params_.layout.sites[site].place]; }

  void expect_car(std::uint32_t site, rubato::Context& ctx) const {
    const double wait = ctx.random().erlang(erlang_stages, params_.hours_between_cars(site, ctx.now()));
    if (ctx.now() + wait <= params_.last_entry) ctx.send(ctx.self(), wait, Enter{site});
  }

  void take_any_road(Arrive car, rubato::Context& ctx) const {
    const std::vector<Gate>& roads = params_.layout.sites[car.gate.site].exits;
    car.gate = roads[ctx.random().below(roads.size())];
    ctx.send(params_.layout.lp_of(car.gate.site), 0, car);
  }

  void drive(const Arrive& car, rubato::Context& ctx) {
    rubato::Random& random = ctx.random();
    Stretch& stretch = stretches_[car.gate.site - first_];
    const double km = params_.layout.sites[car.gate.site].km;
    const double density = static_cast<double>(stretch.cars.size()) / std::max(params_.cars_per_km * km, 1.0);
    double hours = km / std::max(random.normal(params_.speed, params_.speed_deviation), params_.speed / 5);
    if (random.chance(density * density)) {
      ++jams_;
      hours *= std::max(random.normal(1 + 2 * std::min(density, 1.0), 0.5), 1.0);
    }
    // Accidents are likeliest on a half-full road: an empty one has few cars to hit, and a full one is slow.
    const double deviations = (density - 0.5) * 6;
    if (ctx.now() >= stretch.blocked_until &&
        random.chance(params_.accident_rate * km * std::exp(-deviations * deviations / 2))) {
      ++stretch.accidents;
      stretch.blocked_until = ctx.now() + std::max(random.normal(1, 0.5), 0.0);
    }
    stretch.cars.push_back({car, ctx.now(), hours * unblockable_share, ++tickets_});
    ctx.send(ctx.self(), hours * (1 - unblockable_share), Leave{car.gate.site, tickets_});
  }

  const Params& params_;
  std::uint32_t first_;
  std::uint32_t tickets_ = 0;
  std::vector<Stretch> stretches_;  // one for each site; a junction's stays empty
  std::uint64_t entered_ = 0;
  std::uint64_t jams_ = 0;
  rubato::Mean trip_hours_;
  rubato::Mean trip_speed_;
};

}  // namespace traffic
