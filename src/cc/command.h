// cc/ is the compiler driver, rubato-cc, and the assembly rewriter that gives a model's functions their twins. Start
// here, with what a command line asks for; whatever is not Rubato's own passes through. twin.h is the rewriter.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace rubato::cc {

using Words = std::vector<std::string>;

// Splits a response file as gcc does: at white space, with quotes and backslashes to keep words whole.
Words split_response_file(std::string_view text);

struct Command {
  enum class Goal { query, compile, link_library, link_program };

  // Throws BadInput for an unknown interface.
  static Command read(std::span<const std::string> arguments, const std::string& default_api);

  Words arguments;  // without Rubato's own
  std::string api;  // empty if none was chosen
  Goal goal = Goal::query;
  std::string compiler{};    // empty unless --compiler names one
  bool has_wrapper = false;  // GCC takes only one
  bool with_engine = false;  // a shared library gets it too
  bool cross_state = false;
  bool wants_twins = true;
  std::string bars_twins{};  // a flag of the user's that rules them out
};

}  // namespace rubato::cc
