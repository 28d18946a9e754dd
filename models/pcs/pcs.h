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
  };
  struct HandoffReceive {
    rubato::Time call_ends;
  };
  struct RecomputeFading {};
  using Events = rubato::Events<StartCall, EndCall, HandoffLeave, HandoffReceive, RecomputeFading>;

  explicit Cell(rubato::Context& ctx) : radio_(ctx.params<Params>().channels) {
    expect_call(ctx);
    ctx.send(ctx.self(), ctx.random().uniform(0, ctx.params<Params>().weather_period), RecomputeFading{});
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

  void on(const HandoffLeave& call, rubato::Context& ctx) { release(call.channel, ctx); }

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
    const auto& params = ctx.params<Params>();
    const Radio::Link link = radio_.connect(ctx);
    power_.add(link.power);
    if (link.in_outage) ++outages_;
    note_load(ctx);

    const rubato::Time moves =
        params.residence > 0 ? ctx.now() + ctx.random().exponential(params.residence) : rubato::never;
    if (call_ends <= moves) {
      ctx.send_at(ctx.self(), call_ends, EndCall{link.channel});
    } else {
      // The move is known now. Telling the next cell now, not when it happens, is what lets cells run far apart.
      ctx.send_at(ctx.self(), moves, HandoffLeave{link.channel});
      ctx.send_at(params.cells.random_neighbour(ctx.self(), ctx.random()), moves, HandoffReceive{call_ends});
    }
    return true;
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
