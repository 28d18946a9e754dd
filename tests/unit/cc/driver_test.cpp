#include <doctest/doctest.h>
#include <rapidcheck.h>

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
