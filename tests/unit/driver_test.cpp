#include <doctest/doctest.h>
#include <rapidcheck.h>
#include <rubato/flags.h>

#include "cc/command.h"

using namespace rubato;
using cc::Command;
using cc::Words;

TEST_CASE("any words survive a response file") {
  CHECK(rc::check([](const Words& words) {
    std::string text;
    for (const std::string& word : words) {
      text += " \r\n'";
      for (const char letter : word)
        text += letter == '\'' || letter == '\\' ? std::string{'\\', letter} : std::string{letter};
      text += "'";
    }
    RC_ASSERT(cc::split_response_file(text) == words);
  }));
}

TEST_CASE("the driver knows what a command line is for") {
  const auto goal = [](const Words& words) { return Command::read(words, "").goal; };
  CHECK(goal({"--version"}) == Command::Goal::query);
  CHECK(goal({"-v", "-I", "folder"}) == Command::Goal::query);
  CHECK(goal({"-c", "a.c", "-o", "a.o"}) == Command::Goal::compile);
  CHECK(goal({"a.o", "-o", "-c"}) == Command::Goal::link_program);
  CHECK(goal({"-shared", "a.o"}) == Command::Goal::link_library);
  CHECK(Command::read(Words{"--api=rootsim2", "a.c"}, "rootsim3").api == "rootsim2");
}

TEST_CASE("a flag's number reads back exactly, and anything else is refused") {
  CHECK(rc::check([](std::uint64_t number) {
    RC_ASSERT(Flags::read_number<std::uint64_t>(std::to_string(number), 0, UINT64_MAX) == number);
  }));
  CHECK(Flags::read_number("1e6", 0, 2'000'000) == 1'000'000);
  for (const char* text : {"", "-1", "1.5", "nan", "11", "3x"})
    CHECK_THROWS_AS(Flags::read_number(text, 0, 10), BadInput);
}
