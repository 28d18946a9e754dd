#include <doctest/doctest.h>
#include <rapidcheck.h>
#include <rubato/random.h>
#include <rubato/results.h>

using namespace rubato;

TEST_CASE("results count as a std::map does, through copies and moves") {
  CHECK(rc::check([](std::uint64_t seed) {
    Random random(seed, 0);
    std::array<Results, 2> results;
    std::array<std::map<std::string, std::uint64_t>, 2> models;
    for (int step = 0; step < 500; ++step) {
      const std::size_t one = random.below(2);
      std::string name(random.below(6), 'a');
      for (char& letter : name) letter = static_cast<char>('a' + random.below(2));
      results[one].count(name, seed);
      models[one][name] += seed;
      if (random.chance(0.02)) results[one] = results[1 - one], models[one] = models[1 - one];
      if (random.chance(0.02)) std::swap(results[0], results[1]), std::swap(models[0], models[1]);
    }
    RC_ASSERT(results[0].values().size() == models[0].size());
    for (const auto& [name, count] : models[0]) RC_ASSERT(results[0].counter(name) == count);
  }));
}

TEST_CASE("a name can't be used for two kinds of figure") {
  Results results;
  results.sum("x", 1);
  CHECK_THROWS_AS(results.count("x"), Error);
}
