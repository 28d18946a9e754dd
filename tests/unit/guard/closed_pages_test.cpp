#include "guard/closed_pages.h"

#include <doctest/doctest.h>

#include <array>

#include "base/sizes.h"
#include "guard/signals.h"
#include "machine/fence_gate.h"
#include "machine/pages.h"

using namespace rubato;

TEST_CASE("a page closes again behind a writer that must not be stopped, unless that keeps coming back") {
#if defined(__x86_64__)
  const bool can_step = !is_instrumented();
#else
  const bool can_step = false;
#endif
  alignas(largest_base_page) static std::array<std::byte, largest_base_page> page;
  const SignalHandlers handlers([](const void* /*address*/, SignalContext /*context*/) { return false; });
  const auto openings_for = [](int writes) {
    const std::uint64_t before = ClosedPages::openings();
    const ClosedPages closed({{page.data(), page.size()}});
    for (int write = 0; write < writes; ++write) static_cast<volatile std::byte&>(page[write]) = std::byte{1};
    return ClosedPages::openings() - before;
  };
  CHECK(openings_for(3) == (can_step ? 3 : 1));
  CHECK(openings_for(1000) < 100);
  CHECK(page[999] == std::byte{1});
}
