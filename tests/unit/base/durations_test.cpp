#include "base/durations.h"

#include <doctest/doctest.h>
#include <fmt/format.h>
#include <rapidcheck.h>

using namespace rubato;

TEST_CASE("a duration reads the same in units and in Slurm's forms") {
  CHECK(rc::check([](std::uint8_t days, std::uint8_t hours, std::uint8_t minutes, std::uint8_t seconds) {
    const double total = ((days * 24 + hours) * 60 + minutes) * 60 + seconds;
    RC_ASSERT(parse_seconds(fmt::format("{}d{}h{}m{}s", days, hours, minutes, seconds)) == total);
    RC_ASSERT(parse_seconds(fmt::format(" {} D {} H {} Min {} SEC ", days, hours, minutes, seconds)) == total);
    RC_ASSERT(parse_seconds(fmt::format("{}-{:02}:{:02}:{:02}", days, hours, minutes, seconds)) == total);
    RC_ASSERT(parse_seconds(fmt::format("{}:{}:{}", days * 24 + hours, minutes, seconds)) == total);
    RC_ASSERT(parse_seconds(fmt::format("{}-{}:{}", days, hours, minutes)) == total - seconds);
    RC_ASSERT(parse_seconds(fmt::format("{}:{}", minutes, seconds)) == minutes * 60.0 + seconds);
  }));
  CHECK(parse_seconds("1.5h") == 5400);
  CHECK(parse_seconds("500ms") == 0.5);
}

TEST_CASE("what is no duration is refused") {
  for (const char* text : {"", " ", "30", "-5s", "s", "1h30", "1:2:3:4", "1e3s", "5 weeks", "1-", ":30", "nan", ".s"})
    CHECK_MESSAGE(!parse_seconds(text), text);
  CHECK(rc::check([](const std::string& text) { RC_ASSERT(parse_seconds(text).value_or(0) >= 0); }));
}
