#include "output/effects.h"

#include <cstdio>
#include <cstdlib>

#include "output/late_file.h"

namespace rubato {

void Effects::undo() const {
  for_each([](Kind kind, void* target, std::string_view) {
    if (kind == Kind::allocated) std::free(target);
    if (kind == Kind::opened_file) std::fclose(static_cast<std::FILE*>(target));
    if (kind == Kind::create_file) std::fclose(static_cast<LateFile*>(target)->handle());
  });
}

}  // namespace rubato
