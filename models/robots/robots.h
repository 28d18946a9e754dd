// Robots explore hexagonal regions, again and again as the terrain changes. Those that meet merge their maps.
// The regions are the first LPs, and the robots the last.
#pragma once

#include <rubato/rubato.h>

#include "map.h"

namespace robots {

struct Params {
  double robot_share = 0.1;
  double wall_chance = 0.1;
  double calm = 100;
  bool messages = false;
  rubato::Topology terrain{};

  void flags(rubato::Flags& flags) {
    flags.add("--robot-share", robot_share, "the share of the LPs that are robots", 0, 1);
    flags.add("--wall-chance", wall_chance, "the chance that a way out of a region is blocked", 0, 1);
    flags.add("--calm", calm, "mean time between changes to a region; a move takes about 1", 1e-3);
    flags.add("--messages", messages, "merge maps by messages, with no direct access");
  }

  void prepare(const rubato::Settings& settings) {
    if (settings.lps < 2) throw rubato::BadInput("--lps must be at least 2, for a region and a robot");
    const auto robots = static_cast<std::uint64_t>(robot_share * static_cast<double>(settings.lps));
    terrain = rubato::Topology::hexagon(
        static_cast<rubato::LpId>(settings.lps - std::clamp<std::uint64_t>(robots, 1, settings.lps - 1)));
  }

  std::size_t type_of(rubato::LpId lp) const { return lp < terrain.size() ? 0 : 1; }
};

struct Enter {
  rubato::LpId robot;
};
struct Leave {
  rubato::LpId robot;
};

inline constexpr rubato::Time sensing = 0.1;

struct Robot {
  struct Decide {};
  // These two are for the version with messages. Their tails are the robots that are present, and a map.
  struct Look {
    std::uint16_t walls;
  };
  struct Share {
    rubato::LpId from;
    bool wants_reply;
  };
  using Events = rubato::Events<Decide, Look, Share>;

  Map map;
  rubato::LpId region;
  std::uint64_t moves = 0;

  explicit Robot(rubato::Context& ctx)
      : map(ctx.params<Params>().terrain.size()),
        region(static_cast<rubato::LpId>(ctx.random().below(map.sightings().size()))) {
    travel(ctx);
  }

  void on(const Decide& /*event*/, rubato::Context& ctx) {
    ctx.send(region, 0, Leave{ctx.self()});
    region = map.next_step(region, ctx.params<Params>().terrain);
    ++moves;
    travel(ctx);
  }

  void on(const Look& look, rubato::Context& ctx) {
    map.see(region, look.walls);
    for (const rubato::LpId other : ctx.tail<rubato::LpId>())
      ctx.send(other, 0, Share{ctx.self(), true}, map.sightings());
  }

  void on(const Share& share, rubato::Context& ctx) {
    map.merge(ctx.tail<Sighting>());
    if (share.wants_reply) ctx.send(share.from, 0, Share{ctx.self(), false}, map.sightings());
  }

  void travel(rubato::Context& ctx) const { ctx.send(region, ctx.random().uniform(0.5, 1.5), Enter{ctx.self()}); }

  void finish(rubato::Results& results) const {
    rubato::Mean surveys;
    surveys.add(map.survey() - 1);
    results.add("surveys_completed", surveys);
    results.count("moves", moves);
  }
};

struct Region {
  struct Change {};
  using Events = rubato::Events<Enter, Leave, Change>;

  std::uint16_t walls = 0;
  std::vector<rubato::LpId> present;
  std::uint64_t meetings = 0;

  explicit Region(rubato::Context& ctx) { on(Change{}, ctx); }

  void on(const Change& change, rubato::Context& ctx) {
    const auto& params = ctx.params<Params>();
    walls = 0;
    for (int side = 0; side < 6; ++side) walls |= ctx.random().chance(params.wall_chance) ? 1 << side : 0;
    ctx.send(ctx.self(), ctx.random().exponential(params.calm), change);
  }

  void on(const Enter& entry, rubato::Context& ctx) {
    ctx.params<Params>().messages ? ctx.send(entry.robot, 0, Robot::Look{walls}, present)
                                  : merge_maps(entry.robot, ctx);
    meetings += present.size();
    present.push_back(entry.robot);
    ctx.send(entry.robot, sensing, Robot::Decide{});
  }

  void on(const Leave& leave, rubato::Context& /*ctx*/) { std::erase(present, leave.robot); }

  void merge_maps(rubato::LpId newcomer, rubato::Context& ctx) const {
    Map& map = ctx.peer<Robot>(newcomer).map;
    map.see(ctx.self(), walls);
    for (const rubato::LpId other : present) map.merge(ctx.peer<const Robot>(other).map.sightings());
    for (const rubato::LpId other : present) ctx.peer<Robot>(other).map.merge(map.sightings());
  }

  void finish(rubato::Results& results) const { results.count("meetings", meetings); }
};

}  // namespace robots
