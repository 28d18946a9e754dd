#include "output/text_hash.h"

#include <doctest/doctest.h>
#include <rapidcheck.h>

using namespace rubato;

TEST_CASE("a text's hash depends on all its bytes, and not on its pieces") {
  CHECK(rc::check([](const std::vector<std::uint16_t>& lengths, std::uint32_t place) {
    std::string whole;
    TextHash in_pieces;
    for (const std::uint16_t length : lengths) {
      const std::string piece(length % 6000, static_cast<char>(length));
      whole += piece;
      in_pieces.add(piece);
    }
    TextHash at_once;
    at_once.add(whole);
    RC_ASSERT(in_pieces.value() == at_once.value());
    RC_PRE(!whole.empty());
    ++whole[place % whole.size()];
    TextHash changed;
    changed.add(whole);
    RC_ASSERT(changed.value() != at_once.value());
  }));
}
