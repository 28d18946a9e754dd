#include "cc/command.h"

#include <rubato/types.h>

#include <algorithm>
#include <array>
#include <fstream>
#include <optional>
#include <sstream>
#include <utility>

#include "cc/assembly.h"

namespace rubato::cc {
namespace {

bool takes_next_word(std::string_view flag) {
  return is_one_of(flag, {"-o",        "-x",         "-I",        "-L",       "-D",          "-U",
                          "-MF",       "-MT",        "-MQ",       "-include", "-imacros",    "-isystem",
                          "-iquote",   "-idirafter", "-isysroot", "-Xlinker", "-Xassembler", "-Xpreprocessor",
                          "-u",        "-T",         "-z",        "-e",       "-B",          "--param",
                          "--sysroot", "-dumpbase",  "-dumpdir",  "-aux-info"});
}

constexpr std::array<std::string_view, 5> known_apis{"rootsim1", "rootsim2", "rootsim3", "rootsim3-beta", "ross"};

std::string list_of_apis() {
  std::string list(known_apis[0]);
  for (const std::string_view api : std::span(known_apis).subspan(1))
    list.append(api == known_apis.back() ? " or " : ", ").append(api);
  return list;
}

// Rubato takes the place of these libraries. Gives the interface that one stands for, which may be none in particular.
std::optional<std::string_view> api_of_library(std::string_view word) {
  if (word == "-lROSS") return "ross";
  if (word == "-lrscore") return "rootsim3";
  return is_one_of(word, {"-lrootsim", "-lrsrng", "-lrstopology"}) ? std::optional("") : std::nullopt;
}

// A response file that can't be read stays as a word, as it does for gcc.
void expand(std::span<const std::string> words, Words& expanded, int depth) {
  for (const std::string& word : words) {
    std::ifstream file;
    if (word.starts_with('@') && depth < 8) file.open(word.substr(1));
    if (!file.is_open()) {
      expanded.push_back(word);
      continue;
    }
    std::ostringstream text;
    text << file.rdbuf();
    expand(split_response_file(text.str()), expanded, depth + 1);
  }
}

// Says whether there was any.
bool take_own_flags(Words& words, Command& command) {
  const std::size_t before = words.size();
  Words rest;
  for (auto word = words.begin(); word != words.end(); ++word) {
    if (word->starts_with("--api=")) {
      command.api = word->substr(6);
    } else if (word->starts_with("--compiler=")) {
      command.compiler = word->substr(word->find('=') + 1);
    } else if (*word == "--with-engine") {
      command.with_engine = true;
    } else if (*word == "--cross-state") {
      command.cross_state = true;
    } else if (*word == "--no-twins") {
      command.wants_twins = false;
    } else if (const std::optional<std::string_view> api = api_of_library(*word)) {
      if (command.api.empty()) command.api = *api;
    } else if (*word == "-pipe") {  // dropped, as the assembler's input must be a file
    } else if (*word == "--api") {
      if (++word == words.end()) throw BadInput("--api needs a value: " + list_of_apis());
      command.api = *word;
    } else {
      rest.push_back(*word);
    }
  }
  words = std::move(rest);
  return words.size() < before;
}

Command::Goal goal_of(const Words& words) {
  using enum Command::Goal;
  bool has_input = false;
  Command::Goal goal = link_program;
  for (auto word = words.begin(); word != words.end(); ++word) {
    if (is_one_of(*word, {"-c", "-S", "-E", "-M", "-MM", "-fsyntax-only", "-r"})) return compile;
    if (*word == "-shared") goal = link_library;
    has_input |= *word == "-" || !word->starts_with('-') || word->starts_with("-l");
    if (takes_next_word(*word) && word + 1 != words.end()) ++word;
  }
  return has_input ? goal : query;
}

}  // namespace

Words split_response_file(std::string_view text) {
  Words words;
  bool in_word = false;
  char quote = '\0';
  for (std::size_t at = text.starts_with("\xef\xbb\xbf") ? 3 : 0; at < text.size(); ++at) {
    const char letter = text[at];
    if (!quote && std::isspace(static_cast<unsigned char>(letter))) {
      in_word = false;
      continue;
    }
    if (!std::exchange(in_word, true)) words.emplace_back();
    if (letter == '\\' && at + 1 < text.size()) {
      words.back() += text[++at];
    } else if (quote ? letter == quote : letter == '"' || letter == '\'') {
      quote = quote ? '\0' : letter;
    } else {
      words.back() += letter;
    }
  }
  return words;
}

Command Command::read(std::span<const std::string> arguments, const std::string& default_api) {
  Command command{{arguments.begin(), arguments.end()}, default_api};
  take_own_flags(command.arguments, command);
  Words expanded;
  expand(command.arguments, expanded, 0);
  // Response files exist to keep the command short, so they are passed on as they are unless they must change.
  if (take_own_flags(expanded, command)) command.arguments = expanded;
  command.goal = goal_of(expanded);
  for (const std::string& word : expanded) {
    if (is_one_of(word, {"-S", "-E", "-M", "-MM", "-fsyntax-only"})) command.wants_twins = false;
    if (word == "-flto" || starts_with_one_of(word, {"-flto=", "-fsanitize=", "-fsplit-stack", "-masm=intel", "-m32",
                                                     "-mx32", "-mcmodel=large"}))
      command.bars_twins = word;
    if (word == "-wrapper") command.has_wrapper = true;
  }
  if (!command.api.empty() && std::ranges::count(known_apis, command.api) == 0) {
    throw BadInput("unknown --api '" + command.api + "'\n  Choose " + list_of_apis() + ".");
  }
  return command;
}

}  // namespace rubato::cc
