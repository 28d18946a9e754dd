#include "report/html.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "report/svg.h"

namespace rubato::html {
namespace {

constexpr const char* head = R"(<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta name="rubato-report-version" content="1"><link rel="icon" href="data:,"><title>Rubato report</title>
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #222; max-width: 1200px; margin: 1.5em auto; padding: 0 1em }
h1 { font-size: 1.5em; margin: 0 } h2, figcaption { font-size: 1em; font-weight: 600; margin: 0 0 .4em }
small { font-weight: 400 } #verdict { background: #eef4fa; padding: .7em 1em; border-radius: 6px }
main { display: grid; grid-template-columns: repeat(auto-fill, minmax(340px, 1fr)); gap: 1.4em 2em; margin: 1.4em 0 }
figure { margin: 0 } svg text { font-size: 10px; fill: #555 } #model { grid-column: span 2 }
.wide { grid-column: 1 / -1 } #points { border-spacing: 0 .15em } #points td { padding-right: 1.5em }
th { text-align: left; font-weight: 400; color: #555; padding-right: 1.5em; min-width: 11em } td, th { overflow-wrap: anywhere }
@media (max-width: 760px) { #model { grid-column: auto } }
</style></head><body><h1>Rubato report</h1>
)";

std::string brief(double value) {
  constexpr double rounds_to_one = 0.9995;
  for (const auto& [unit, suffix] : {std::pair{1e9, "G"}, {1e6, "M"}, {1e3, "k"}}) {
    if (value >= rounds_to_one * unit && value < rounds_to_one * 1e12)
      return fmt::format("{:.3g}{}", value / unit, suffix);
  }
  return fmt::format("{:.3g}", value);
}

// The next 1, 2, 4, 6 or 8 times a power of ten, whose half is round too.
double round_limit(double most) {
  if (!(most > 0 && most < 1e300)) return 1;
  const double power = std::pow(10, std::floor(std::log10(most)));
  return most <= power ? power : 2 * power * std::ceil(most / power / 2);
}

}  // namespace

std::string figure(std::string_view id, std::string_view title, const std::vector<std::string>& legend, double tall,
                   const std::string& body, std::span<const char* const> palette) {
  std::string keys;
  for (std::size_t key = 0; key < legend.size() && legend.size() > 1; ++key) {
    keys += fmt::format(R"( <small><b style="color:{}">&#9632;</b>&nbsp;{}</small>)", palette[key % palette.size()],
                        escaped(legend[key]));
  }
  return fmt::format(
      R"(<figure id="{}"><figcaption>{}{}</figcaption><svg viewBox="0 0 360 {}" role="img" aria-label="{}">{}</svg></figure>)"
      "\n",
      id, escaped(title), keys, tall, escaped(title), body);
}

std::string label(double x, double y, const char* anchor, std::string_view text) {
  return fmt::format(R"(<text x="{:.1f}" y="{:.1f}" text-anchor="{}">{}</text>)", x, y, anchor, escaped(text));
}

std::string escaped(std::string_view text) {
  std::string safe;
  for (const char letter : text) {
    const bool is_markup = std::string_view("<>&\"'").find(letter) != std::string_view::npos;
    safe += is_markup ? fmt::format("&#{};", static_cast<int>(letter)) : std::string(1, letter == '\0' ? ' ' : letter);
  }
  return safe;
}

std::string line_chart(std::string_view id, std::string_view title, const std::vector<Line>& lines) {
  double last = 1e-9;
  double most = 0;
  for (const Line& line : lines) {
    for (const auto& [x, y] : line.points) last = std::max(last, x), most = std::max(most, y);
  }
  most = round_limit(most);
  std::string body;
  for (const double share : {0.0, 0.5, 1.0}) {
    const double y = top + height * (1 - share);
    body += fmt::format(R"(<path d="M{} {}h{}" stroke="#ddd"/>)", left, y, width) +
            label(left - 5, y + 4, "end", brief(most * share));
    body += label(left + width * share, top + height + 15, share < 1 ? "middle" : "end",
                  fmt::format("{:.2g} s", last * share));
  }
  std::vector<std::string> legend;
  for (const Line& line : lines) {
    std::string points;
    for (const auto& [x, y] : line.points)
      points += fmt::format("{:.1f},{:.1f} ", left + width * x / last, top + height * (1 - std::min(y / most, 1.0)));
    body += fmt::format(R"(<polyline points="{}" fill="none" stroke="{}" stroke-width="1.6" data-last="{}"/>)", points,
                        colours.at(legend.size()), line.points.empty() ? 0 : line.points.back().second);
    legend.push_back(line.name);
  }
  return figure(id, title, legend, top + height + 20, body);
}

std::string band_chart(std::string_view id, std::string_view title, const std::vector<std::string>& rows,
                       const std::vector<Spell>& spells) {
  const double last = spells.empty() ? 1 : std::max(spells.back().until_seconds, 1e-9);
  const double step = std::min(height / static_cast<double>(rows.size()), 30.0);
  const double start = left + 14;
  const double length = width - 14;
  const auto top_of = [&](std::size_t row) { return top + step * static_cast<double>(row); };
  std::string body;
  for (std::size_t row = 0; row < rows.size(); ++row)
    body += label(start - 5, top_of(row) + step * 0.5, "end", rows[row]);
  double since = 0;
  for (std::size_t at = 0; at < spells.size(); ++at) {
    if (at + 1 < spells.size() && spells[at + 1].row == spells[at].row) continue;
    const double until = spells[at].until_seconds;
    body += fmt::format(
        R"(<rect x="{:.1f}" y="{:.1f}" width="{:.1f}" height="{:.1f}" fill="{}"><title>{}</title></rect>)",
        start + length * since / last, top_of(spells[at].row), std::max(length * (until - since) / last, 0.5),
        step * 0.8, colours[0], escaped(rows.at(spells[at].row)));
    since = until;
  }
  body += label(start, top_of(rows.size()) + 10, "start", "0 s") +
          label(start + length, top_of(rows.size()) + 10, "end", fmt::format("{:.2g} s", last));
  return figure(id, title, {}, top_of(rows.size()) + 15, body);
}

std::string bar_chart(std::string_view id, std::string_view title, const std::vector<std::string>& legend,
                      const std::vector<Bar>& bars) {
  double most = 1e-300;
  for (const Bar& bar : bars) most = std::max(most, std::accumulate(bar.parts.begin(), bar.parts.end(), 0.0));
  const double step = std::clamp(400.0 / static_cast<double>(bars.size() + 1), 1.0, 20.0);
  std::string body;
  double y = 0;
  for (const Bar& bar : bars) {
    if (step >= 11) body += label(left + 19, y + step * 0.6, "end", bar.name);
    double x = left + 24;
    for (std::size_t part = 0; part < bar.parts.size(); ++part) {
      const double length = (width - 54) * bar.parts[part] / most;
      body += fmt::format(
          R"(<rect x="{:.1f}" y="{:.1f}" width="{:.1f}" height="{:.1f}" fill="{}"><title>{}: {:.4g}</title></rect>)", x,
          y, length, step * 0.8, colours.at(part), escaped(bar.name), bar.parts[part]);
      x += length;
    }
    if (step >= 11 && bar.parts.size() == 1) body += label(x + 4, y + step * 0.6, "start", brief(bar.parts[0]));
    y += step;
  }
  return figure(id, title, legend, std::max(y, 20.0), bars.empty() ? label(0, 14, "start", "None.") : body);
}

std::string heat_map(std::string_view id, std::string_view title, const std::vector<std::vector<double>>& cells,
                     const std::function<std::string(std::size_t)>& name) {
  double most = 1;
  for (const auto& row : cells) most = std::max(most, std::ranges::max(row));
  const double side = 192.0 / static_cast<double>(cells.size());
  const double start = left + 60;
  std::string body = fmt::format(R"(<rect x="{}" width="192" height="192" fill="none" stroke="#ddd"/>)", start);
  for (std::size_t from = 0; from < cells.size(); ++from) {
    for (std::size_t to = 0; to < cells.size(); ++to) {
      if (cells[from][to] == 0) continue;
      body += fmt::format(
          R"(<rect x="{:.1f}" y="{:.1f}" width="{:.1f}" height="{:.1f}" fill="{}" opacity="{:.2f}"><title>{} to {}: about {:.0f}</title></rect>)",
          start + side * static_cast<double>(to), side * static_cast<double>(from), side, side, colours[0],
          0.05 + 0.95 * std::sqrt(cells[from][to] / most), name(from), name(to), cells[from][to]);
    }
  }
  body += label(start - 4, 9, "end", "from " + name(0)) + label(start - 4, 192, "end", name(cells.size() - 1));
  body += label(start, 206, "start", "to " + name(0)) + label(start + 192, 206, "end", name(cells.size() - 1));
  return figure(id, title, {}, 212, body);
}

std::string page(const std::string& body) { return head + body + "</body></html>\n"; }

std::string table(std::string_view id, const std::vector<std::pair<std::string, std::string>>& rows) {
  std::string text = fmt::format(R"(<table id="{}">)", id);
  for (const auto& [name, value] : rows)
    text += fmt::format("<tr><th>{}</th><td>{}</td></tr>\n", escaped(name), escaped(value));
  return text + "</table>\n";
}

}  // namespace rubato::html
