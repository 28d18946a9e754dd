#include "output/effects.h"

#include "files/late_file.h"

namespace rubato {

void Effects::undo() const {
  for_each([](Kind kind, void* target, std::string_view /*text*/) {
    if (kind == Kind::create_file) close_file(static_cast<std::FILE*>(target));
  });
}

}  // namespace rubato
