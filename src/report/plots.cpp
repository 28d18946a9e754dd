#include "report/plots.h"

#include <fmt/format.h>

#include <numeric>

#include "report/svg.h"

namespace rubato::html {
namespace {

constexpr std::array<const char*, most_curves> palette{"#1f6fb2", "#d9642b", "#2a9d6f", "#a14fb0",
                                                       "#c9a100", "#39b0d0", "#d0507a", "#555555"};
constexpr double bottom = top + height;
// Up to so many points, each is marked.
constexpr std::size_t few_points = 40;

bool can_be_drawn(double value) { return std::abs(value) < 1e300; }

// From a round number to another, in a few round steps. It takes in 0 if that is near.
class Axis {
 public:
  void take_in(double value) {
    if (can_be_drawn(value)) low_ = std::min(low_, value), high_ = std::max(high_, value);
  }
  void round_off() {
    if (low_ > high_) low_ = high_ = 0;
    const bool is_flat = high_ - low_ <= 1e-9 * std::abs(high_);
    if (low_ > 0 && (is_flat || low_ < high_ / 3)) low_ = 0;
    if (high_ < 0 && (is_flat || high_ > low_ / 3)) high_ = 0;
    if (high_ - low_ < 1e-300) high_ = low_ + 1;
    const double rough = (high_ - low_) / 5;
    const double power = std::pow(10, std::floor(std::log10(rough)));
    step_ = power * (rough <= power ? 1 : rough <= 2 * power ? 2 : rough <= 5 * power ? 5 : 10);
    low_ = std::floor(low_ / step_ + 1e-9) * step_;
    high_ = std::ceil(high_ / step_ - 1e-9) * step_;
  }

  double share_of(double value) const { return (value - low_) / (high_ - low_); }
  std::vector<double> ticks() const {
    std::vector<double> values(static_cast<std::size_t>(std::round((high_ - low_) / step_)) + 1);
    for (std::size_t tick = 0; tick < values.size(); ++tick)
      values[tick] = (std::round(low_ / step_) + static_cast<double>(tick)) * step_;
    return values;
  }
  std::string text_of(double tick) const {
    for (const auto& [unit, suffix] : {std::pair{1e9, "G"}, {1e6, "M"}, {1e3, "k"}}) {
      if (step_ >= unit / 2 && step_ < 1e12 && tick != 0) return fmt::format("{:.10g}{}", tick / unit, suffix);
    }
    return fmt::format("{:.10g}", tick);
  }

 private:
  double low_ = never;
  double high_ = -never;
  double step_ = 1;
};

double x_at(double share) { return left + width * share; }
double y_at(double share) { return bottom - height * share; }

std::string grid_of(const Axis& y) {
  std::string body;
  for (const double tick : y.ticks()) {
    const double at = y_at(y.share_of(tick));
    body += fmt::format(R"(<path d="M{} {:.1f}h{}" stroke="#ddd"/>)", left, at, width) +
            label(left - 5, at + 4, "end", y.text_of(tick));
  }
  return body;
}

std::string drawing_of(const Curve& curve, const char* colour, const Axis& x, const Axis& y, bool is_joined) {
  std::string line;
  std::string marks;
  for (const Curve::Point& point : curve.points) {
    const double across = x_at(x.share_of(point.x));
    const double up = y_at(y.share_of(point.y));
    line += fmt::format("{:.1f},{:.1f} ", across, up);
    const bool has_interval = can_be_drawn(point.half_width);
    if (has_interval) {
      marks += fmt::format(R"(<path class="interval" d="M{0:.1f} {1:.1f}m-3 0h6m-3 0V{2:.1f}m-3 0h6" stroke="{3}"/>)",
                           across, y_at(y.share_of(point.y - point.half_width)),
                           y_at(y.share_of(point.y + point.half_width)), colour);
    }
    if (curve.points.size() > few_points && is_joined) continue;
    marks +=
        fmt::format(R"(<circle cx="{:.1f}" cy="{:.1f}" r="2.2" fill="{}"><title>{:.6g}{}</title></circle>)", across, up,
                    colour, point.y, has_interval ? fmt::format(" &#177; {:.3g}", point.half_width) : "");
  }
  return fmt::format(R"(<polyline points="{}" fill="none" stroke="{}" stroke-width="1.6" data-last="{}"/>{})", line,
                     is_joined ? colour : "none", curve.points.empty() ? 0 : curve.points.back().y, marks);
}

}  // namespace

std::string plot(std::string_view id, std::string_view title, std::string_view x_name, std::vector<Curve> curves,
                 const std::vector<std::string>& categories) {
  Axis x;
  Axis y;
  for (Curve& curve : curves) {
    std::erase_if(curve.points,
                  [](const Curve::Point& point) { return !can_be_drawn(point.x) || !can_be_drawn(point.y); });
    std::ranges::stable_sort(curve.points, {}, &Curve::Point::x);
    for (const auto& [across, up, half] : curve.points)
      x.take_in(across), y.take_in(up), y.take_in(up - half), y.take_in(up + half);
  }
  y.round_off();
  std::string body = grid_of(y);
  if (categories.empty()) {
    x.round_off();
    for (const double tick : x.ticks()) body += label(x_at(x.share_of(tick)), bottom + 15, "middle", x.text_of(tick));
  } else {
    x.take_in(-0.5), x.take_in(static_cast<double>(categories.size()) - 0.5);
  }
  constexpr std::size_t letters_across = 56;
  for (std::size_t at = 0; at < categories.size(); ++at) {
    std::string_view name = categories[at];
    name.remove_prefix(name.size() - std::min(name.size(), letters_across / categories.size()));
    while (!name.empty() && (name[0] & 0xc0) == 0x80) name.remove_prefix(1);  // the rest of a letter
    body += label(x_at(x.share_of(static_cast<double>(at))), bottom + 15, "middle", name);
  }
  body += label(x_at(0.5), bottom + 29, "middle", x_name);
  std::vector<std::string> legend;
  for (const Curve& curve : curves) {
    body += drawing_of(curve, palette.at(legend.size()), x, y, categories.empty());
    legend.push_back(curve.name);
  }
  return figure(id, title, legend, bottom + 34, body, palette);
}

// Neighbouring bins are added up where there are too many to see.
std::string histogram_chart(std::string_view id, std::string_view title, const Histogram& histogram) {
  constexpr std::size_t most_bars = 145;
  const std::span<const std::uint64_t> bins = histogram.bins();
  const std::size_t joined = (bins.size() + most_bars - 1) / most_bars;
  std::vector<std::uint64_t> bars((bins.size() + joined - 1) / joined);
  for (std::size_t bin = 0; bin < bins.size(); ++bin) bars[bin / joined] += bins[bin];
  Axis y;
  y.take_in(0), y.take_in(std::max(static_cast<double>(std::ranges::max(bars)), 4.0)), y.round_off();
  const auto share_before = [&](std::size_t bar) {
    return std::min(static_cast<double>(bar * joined) / static_cast<double>(bins.size()), 1.0);
  };
  const auto value_at = [&](double share) { return std::lerp(histogram.low(), histogram.high(), share); };
  std::string body = grid_of(y);
  for (std::size_t bar = 0; bar < bars.size(); ++bar) {
    const double from = share_before(bar);
    const double to = share_before(bar + 1);
    const double share = y.share_of(static_cast<double>(bars[bar]));
    body += fmt::format(
        R"(<rect x="{:.1f}" y="{:.1f}" width="{:.1f}" height="{:.1f}" fill="{}"><title>{:.6g} to {:.6g}: {}</title></rect>)",
        x_at(from), y_at(share), 0.92 * width * (to - from), height * share, palette[0], value_at(from), value_at(to),
        bars[bar]);
  }
  for (const double share : {0.0, 0.25, 0.5, 0.75, 1.0})
    body += label(x_at(share), bottom + 15, "middle", fmt::format("{:.4g}", value_at(share)));
  body += label(x_at(0.5), bottom + 29, "middle",
                fmt::format("{} samples are below this range, and {} above", histogram.below(), histogram.above()));
  return figure(id, title, {}, bottom + 34, body);
}

}  // namespace rubato::html
