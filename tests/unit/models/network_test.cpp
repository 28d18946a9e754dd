#include <doctest/doctest.h>
#include <rapidcheck.h>
#include <rubato/random.h>

#include <algorithm>
#include <sstream>

#include "traffic/layout.h"

using namespace traffic;

namespace {

Network random_network(rubato::Random& random) {
  Network network(1 + random.below(5));
  const std::size_t junctions = network.size();
  network.resize(junctions + 1 + random.below(10));
  const auto any = [&] { return static_cast<std::uint32_t>(random.below(network.size())); };
  const auto quarters = [&](int most) { return static_cast<double>(random.integer(1, most)) / 4; };
  for (std::size_t at = 0; at < network.size(); ++at) {
    const std::string name = "Forlì " + std::to_string(at);
    network[at] = at < junctions ? Place{name, false, quarters(400), quarters(4)}
                                 : Place{name, true, 0, 0, quarters(400), {any(), any()}};
  }
  return network;
}

std::string saved(const Network& network, rubato::Random& random) {
  const auto pick = [&](std::initializer_list<const char*> options) -> std::string {
    return options.begin()[random.below(options.size())];
  };
  const std::string gap = pick({",", ", ", ",\t\t", "\t", ";", " ; "});
  const std::string end = pick({"\n", "\r\n", "\r", "\n\n", " # note\n"});
  const std::string quote = pick({"", "\""});
  const bool decimal_comma = gap.find(',') == std::string::npos && random.chance(0.5);
  const auto word = [&](const auto& value) {
    std::ostringstream out;
    out << value;
    std::string text = out.str();
    if (decimal_comma) std::ranges::replace(text, '.', ',');
    return quote + text + quote;
  };
  std::string text = pick({"", "\xef\xbb\xbf"}) + word("# a comment; with, things") + end +
                     word(pick({"[INTERSECTIONS]", "[intersections]"}));
  for (const Place& place : network) {
    if (place.is_road && !(&place - 1)->is_road) text += end + word(pick({"[ROUTES]", "[Routes]"})) + pick({"", ";;;"});
    text += end + word(place.name);
    const auto add = [&](const auto& value) { text.append(gap).append(word(value)); };
    if (place.is_road) {
      for (const std::uint32_t side : place.ends) add(network[side].name);
      add(place.km);
    } else {
      add(place.seconds_between_cars);
      add(place.leaving_chance);
    }
  }
  return text + pick({"", "\n"});
}

}  // namespace

TEST_CASE("a network reads back however it was saved") {
  CHECK(rc::check([](std::uint64_t seed) {
    rubato::Random random(seed, 0);
    for (int turn = 0; turn < 10; ++turn) {
      const Network network = random_network(random);
      const std::string text = saved(network, random);
      RC_LOG() << text;
      RC_ASSERT(parse_network(text, "file") == network);
    }
  }));
}

TEST_CASE("a damaged file is read or refused, and nothing worse") {
  CHECK(rc::check([](std::uint64_t seed, const std::string& noise) {
    rubato::Random random(seed, 0);
    std::string text = saved(random_network(random), random);
    text.replace(random.below(text.size()), random.below(5), noise);
    try {
      RC_ASSERT(!Layout::of(parse_network(text, "file"), 50).sites.empty());
    } catch (const rubato::BadInput& error) {
      RC_ASSERT(std::string_view(error.what()).starts_with("file"));
    }
  }));
}

TEST_CASE("cutting keeps every km, gives every LP a site, and leads every exit to one") {
  CHECK(rc::check([](std::uint64_t seed) {
    rubato::Random random(seed, 0);
    const Network network = random_network(random);
    const Layout layout = Layout::of(network, 1 + random.below(100));
    double missing = 0;
    for (const Place& place : network) missing += place.km;
    for (const Site& site : layout.sites) {
      missing -= site.km;
      for (const Gate& exit : site.exits) RC_ASSERT(exit.site < layout.sites.size());
    }
    RC_ASSERT(std::abs(missing) < 1e-9);
    for (rubato::LpId lp = 0; lp < layout.lps; ++lp) RC_ASSERT(layout.lp_of(layout.first_site_of(lp)) == lp);
  }));
}
