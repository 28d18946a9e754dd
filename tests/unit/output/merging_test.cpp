#include "output/merging.h"

#include <doctest/doctest.h>
#include <rapidcheck.h>
#include <rubato/random.h>

using namespace rubato;

namespace {

// One letter for each step or byte, with its target.
std::string spelled(const Effects& effects) {
  std::string letters;
  effects.for_each([&](Effects::Kind kind, void* target, std::string_view text) {
    for (const char letter : kind == Effects::Kind::flush_file ? "!" : text)
      letters += {*static_cast<char*>(target), letter};
  });
  return letters;
}

}  // namespace

TEST_CASE("merged output is that of the events in their order") {
  CHECK(rc::check([](std::uint64_t seed) {
    Random random(seed, 0);
    const auto workers = static_cast<unsigned>(random.integer(2, 9));
    Writer writer(workers, false);
    std::array files{'a', 'b'};
    std::string expected;
    for (int time = random.integer(0, 200); time <= 200; ++time) {
      Effects effects;
      for (int left = random.integer(1, 3); left > 0; --left) {
        void* file = &files.at(random.chance(0.2) ? 1 : 0);
        random.chance(0.1) ? effects.add(Effects::Kind::flush_file, file)
                           : effects.add(Effects::Kind::write_file, file, std::to_string(time));
      }
      expected += spelled(effects);
      std::vector<Held>& buffer = writer.buffer(static_cast<unsigned>(random.below(1 + random.below(workers))));
      buffer.insert(random.chance(0.1) ? buffer.begin() : buffer.end(), {EventKey::start_of(time), 0, effects});
    }
    OutputMerge merge(writer, workers);
    for (const auto step : {&OutputMerge::sort, &OutputMerge::merge, &OutputMerge::replace}) {
      for (unsigned worker = 0; worker < workers; ++worker) (merge.*step)(worker);
    }
    RC_ASSERT(merge.held() <= workers);
    std::string written;
    for (unsigned worker = 0; worker < workers; ++worker) {
      for (const Held& held : writer.buffer(worker)) written += spelled(held.effects);
    }
    RC_ASSERT(written == expected);
  }));
}
