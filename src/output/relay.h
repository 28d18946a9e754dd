#pragma once

#include <cstdio>
#include <map>
#include <set>
#include <vector>

#include "output/effects.h"

namespace rubato {

// The first rank writes what the others print. A FILE means nothing there, so it is known by a name: a standard
// stream by its number, any other file by the path that it was opened with. One with no path, such as a pipe, is
// numbered too if it was open when the run began, as all ranks have opened the same ones until then.
class Relay {
 public:
  Relay();

  // On another rank: adds a step to `portable`, and says whether anything of it is left to do here.
  bool translate(Effects::Kind kind, void* target, std::string_view text, Effects& portable);
  // On the first: turns such a step into one of its own. Gives false if there is none; errno is then set on failure.
  bool resolve(unsigned rank, Effects::Kind& kind, void*& target, std::string_view text);

 private:
  struct Open {
    std::FILE* file;
    bool is_borrowed;  // the program here opened it too, and will close it
  };

  void* target_numbered(std::size_t number) const;

  std::vector<void*> nameless_;
  std::set<void*> named_;
  std::map<std::pair<unsigned, void*>, Open> open_;
};

}  // namespace rubato
