#include "base/depth.h"

#include <doctest/doctest.h>
#include <rapidcheck.h>

using namespace rubato;

namespace {

int any_priority() {
  return *rc::gen::resize(100, rc::gen::inRange(-depth::highest_priority, depth::highest_priority + 1));
}

}  // namespace

TEST_CASE("an effect is deeper than any cause, and the short cut for the usual priority agrees") {
  CHECK(rc::check([] {
    const auto cause = *rc::gen::resize(100, rc::gen::arbitrary<std::uint32_t>()) >> *rc::gen::inRange(0, 6);
    RC_ASSERT(depth::after(cause, any_priority()) > cause);
    const std::uint32_t usual = depth::usual + cause % depth::with_gaps;
    RC_ASSERT(depth::has_usual_successor(usual));
    RC_ASSERT(depth::usual_successor(usual) == depth::after(usual, 0));
  }));
}

TEST_CASE("the higher priority comes first, among delayed events and among the effects of one") {
  CHECK(rc::check([] {
    const int one = any_priority();
    const int other = any_priority();
    const std::uint32_t cause = depth::first_of(any_priority()) + depth::generation * *rc::gen::inRange(0, 1000);
    RC_ASSERT((one > other) == (depth::first_of(one) < depth::first_of(other)));
    RC_ASSERT((one > other) == (depth::after(cause, one) < depth::after(cause, other)));
  }));
}

TEST_CASE("a chain with no delay may be over three billion long") {
  const std::uint32_t start = depth::usual + depth::with_gaps;
  for (const std::uint32_t cause : {start, start + 3'000'000'000U}) CHECK(depth::after(cause, 0) == cause + 1);
}
