#include <rubato/types.h>

#include "net/bridge.h"

namespace rubato {

std::unique_ptr<Bridge> Bridge::open() {
  throw BadInput("this Rubato was built without MPI, so it can't run on several ranks\n  Build it with -Dmpi=enabled.");
}

}  // namespace rubato
