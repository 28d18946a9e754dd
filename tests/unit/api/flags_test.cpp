#include <doctest/doctest.h>
#include <rapidcheck.h>
#include <rubato/flags.h>

using namespace rubato;

TEST_CASE("a flag's number reads back exactly, and anything else is refused") {
  CHECK(rc::check([](std::uint64_t number) {
    RC_ASSERT(Flags::read_number<std::uint64_t>(std::to_string(number), 0, UINT64_MAX) == number);
  }));
  CHECK(Flags::read_number("1e6", 0, 2'000'000) == 1'000'000);
  for (const char* text : {"", "-1", "1.5", "nan", "11", "3x"})
    CHECK_THROWS_AS(Flags::read_number(text, 0, 10), BadInput);
}

TEST_CASE("a list reads back as it was written, and takes the place of the default") {
  CHECK(rc::check([](const std::vector<int>& numbers) {
    std::vector<int> read{7};
    Flags flags;
    flags.add("--list", read, "");
    std::string text;
    for (const int number : numbers)
      text += (text.empty() ? "" : *rc::gen::element<const char*>(",", " ", " , ")) + std::to_string(number);
    flags.all()[0].read(text);
    RC_ASSERT(read == numbers);
  }));
  CHECK(Flags::read_list(" New York, Rome ") == std::vector<std::string>{"New York", "Rome"});
  for (const char* text : {",", "1,", "1,,2", ",1"}) CHECK_THROWS_AS(Flags::read_list(text), BadInput);
}
