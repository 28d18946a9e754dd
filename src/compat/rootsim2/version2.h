#pragma once

#include <rubato/flags.h>
#include <rubato/settings.h>

#include <span>

namespace rubato::rootsim {

// A point of a sweep has the model's parser read its arguments again, with the point's own after them.
struct ModelArguments {
  // The parser's options. Reading one only adds to `swept`.
  Flags flags();
  void read_swept_flags(const Settings& settings);

  std::vector<std::string> words;  // the first names the program
  std::vector<std::string> swept;
};

// Reads RUBATO_OPTIONS and the command line: Rubato's flags, ROOT-Sim's and the model's. Throws BadInput, or exits.
Settings read_version2_flags(std::span<char*> arguments, ModelArguments& own);

// It has this version's callbacks, and a command line of its own.
bool is_version1();

}  // namespace rubato::rootsim
