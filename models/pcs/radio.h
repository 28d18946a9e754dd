// The calls in one cell, and the power that each needs to be heard over the others.
#pragma once

#include <algorithm>
#include <forward_list>
#include <vector>

#include "params.h"

namespace pcs {

class Radio {
 public:
  explicit Radio(unsigned channels) : taken_(channels) {}

  unsigned busy() const { return busy_; }
  bool is_full() const { return busy_ == taken_.size(); }

  struct Link {
    unsigned channel;
    double power;  // in watts
    bool in_outage;
  };

  // Gives the new call the least power that reaches the target signal-to-interference ratio (SIR). The scan that adds
  // up the interference also redraws every fading coefficient that the wind has made stale.
  Link connect(rubato::Context& ctx) {
    const auto& params = ctx.params<Params>();
    const rubato::Time stale = ctx.now() - params.coherence / (1 + wind_);
    double interference = noise;
    for (Call& call : calls_) {
      if (call.faded_at <= stale) fade(call, ctx);
      interference += crosstalk * call.power * call.path_gain * call.fading;
    }
    return add_call(interference, ctx);
  }

  // For the calls that a run starts with.
  Link connect_unheard(rubato::Context& ctx) { return add_call(noise, ctx); }

  void disconnect(unsigned channel) {
    auto before = calls_.before_begin();
    while (std::next(before)->channel != channel) ++before;
    calls_.erase_after(before);
    taken_[channel] = false;
    lowest_free_ = std::min(lowest_free_, channel);
    --busy_;
  }

  void change_weather(rubato::Context& ctx) {
    wind_ = std::clamp(ctx.random().normal(0.8 * wind_ + 1, 1.5), 0.0, 30.0);
    for (Call& call : calls_) fade(call, ctx);
  }

 private:
  struct Call {
    unsigned channel = 0;
    double path_gain = 0;
    double fading = 1;
    rubato::Time faded_at = 0;
    double power = 0;
  };

  static constexpr double target_sir = 10;
  static constexpr double noise = 1e-13;
  static constexpr double gain_at_edge = 1e-10;
  static constexpr double crosstalk = 1e-4;  // the share of a signal that leaks into another channel
  static constexpr double least_power = 1e-4;
  static constexpr double most_power = 2;

  Link add_call(double interference, rubato::Context& ctx) {
    const double distance = ctx.random().uniform(0.1, 1);  // from the mast, in cell radii
    Call call{.channel = take_channel(), .path_gain = gain_at_edge / (distance * distance * distance)};
    fade(call, ctx);
    const double needed = target_sir * interference / (call.path_gain * call.fading);
    call.power = std::clamp(needed, least_power, most_power);
    calls_.push_front(call);
    return {call.channel, call.power, needed > most_power};
  }

  // Rayleigh fading: the power along each path is exponential.
  static void fade(Call& call, rubato::Context& ctx) {
    const unsigned paths = ctx.params<Params>().paths;
    call.fading = 1e-9;
    for (unsigned path = 0; path < paths; ++path) call.fading += ctx.random().exponential(1.0 / paths);
    call.faded_at = ctx.now();
  }

  unsigned take_channel() {
    while (taken_[lowest_free_]) ++lowest_free_;
    taken_[lowest_free_] = true;
    ++busy_;
    return lowest_free_;
  }

  std::forward_list<Call> calls_;
  std::vector<bool> taken_;
  unsigned lowest_free_ = 0;  // no channel below it is free
  unsigned busy_ = 0;
  double wind_ = 5;  // in metres a second
};

}  // namespace pcs
