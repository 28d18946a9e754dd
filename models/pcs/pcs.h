// A Personal Communication System: a cellular network with one LP for each hexagonal cell.
#pragma once

#include "radio.h"

namespace pcs {

class Cell {
 public:
  struct StartCall {};
  struct EndCall {
    unsigned channel;
  };
  struct HandoffLeave {
    unsigned channel;
    rubato::Time call_ends;
  };
  struct HandoffReceive {
    rubato::Time call_ends;
  };
  struct RecomputeFading {};
  using Events = rubato::Events<StartCall, EndCall, HandoffLeave, HandoffReceive, RecomputeFading>;

  explicit Cell(rubato::Context& ctx) : radio_(ctx.params<Params>().channels) {
    expect_call(ctx);
    ctx.send(ctx.self(), ctx.random().uniform(0, ctx.params<Params>().weather_period), RecomputeFading{});
    const auto& params = ctx.params<Params>();
    while (radio_.busy() < params.busy * params.channels)
      plan_end(radio_.connect_unheard(ctx).channel, ctx.random().exponential(params.duration), ctx);
    if (radio_.busy() > 0) note_load(ctx);
  }

  void on(const StartCall& /*event*/, rubato::Context& ctx) {
    ++calls_;
    if (!admit(ctx.now() + ctx.random().exponential(ctx.params<Params>().duration), ctx)) ++blocked_;
    expect_call(ctx);
  }

  void on(const HandoffReceive& call, rubato::Context& ctx) {
    ++handoffs_;
    if (!admit(call.call_ends, ctx)) ++dropped_;
  }

  void on(const EndCall& call, rubato::Context& ctx) {
    ++completed_;
    release(call.channel, ctx);
  }

  void on(const HandoffLeave& call, rubato::Context& ctx) {
    release(call.channel, ctx);
    if (ctx.params<Params>().late_handoff) hand_off(ctx.now(), call.call_ends, ctx);
  }

  void on(const RecomputeFading& event, rubato::Context& ctx) {
    radio_.change_weather(ctx);
    ctx.send(ctx.self(), ctx.params<Params>().weather_period, event);
  }

  void finish(rubato::Results& results) const {
    results.count("calls", calls_);
    results.count("calls_blocked", blocked_);
    results.count("calls_completed", completed_);
    results.count("calls_in_progress", radio_.busy());
    results.count("handoffs", handoffs_);
    results.count("handoffs_dropped", dropped_);
    results.count("outages", outages_);
    results.add("power_watts", power_);
    results.add("utilisation", utilisation_);
  }

 private:
  static void expect_call(rubato::Context& ctx) {
    ctx.send(ctx.self(), ctx.random().exponential(ctx.params<Params>().mean_interarrival(ctx.now())), StartCall{});
  }

  bool admit(rubato::Time call_ends, rubato::Context& ctx) {
    if (radio_.is_full()) return false;
    const Radio::Link link = radio_.connect(ctx);
    power_.add(link.power);
    if (link.in_outage) ++outages_;
    note_load(ctx);
    plan_end(link.channel, call_ends, ctx);
    return true;
  }

  static void plan_end(unsigned channel, rubato::Time call_ends, rubato::Context& ctx) {
    const auto& params = ctx.params<Params>();
    const rubato::Time moves =
        params.residence > 0 ? ctx.now() + ctx.random().exponential(params.residence) : rubato::never;
    if (call_ends <= moves) return ctx.send_at(ctx.self(), call_ends, EndCall{channel});
    ctx.send_at(ctx.self(), moves, HandoffLeave{channel, call_ends});
    // The move is known now. Telling the next cell now, not when it happens, is what lets cells run far apart.
    if (!params.late_handoff) hand_off(moves, call_ends, ctx);
  }

  static void hand_off(rubato::Time moves, rubato::Time call_ends, rubato::Context& ctx) {
    ctx.send_at(ctx.params<Params>().cells.random_neighbour(ctx.self(), ctx.random()), moves,
                HandoffReceive{call_ends});
  }

  void release(unsigned channel, rubato::Context& ctx) {
    radio_.disconnect(channel);
    note_load(ctx);
  }

  void note_load(rubato::Context& ctx) {
    utilisation_.set(ctx.now(), static_cast<double>(radio_.busy()) / ctx.params<Params>().channels);
  }

  Radio radio_;
  std::uint64_t calls_ = 0, blocked_ = 0, completed_ = 0, handoffs_ = 0, dropped_ = 0, outages_ = 0;
  rubato::Mean power_;
  rubato::TimeMean utilisation_;
};

}  // namespace pcs
