#include "machine/fence_gate.h"

#include <strings.h>
#include <sys/mman.h>

#include "machine/environment.h"

namespace rubato {
namespace {

struct Means {
  FenceKind kind;
  int key;
};

Means find_means() {
  const char* wish = environment_variable("RUBATO_FENCE");
  if (strcasecmp(wish, "off") == 0) return {FenceKind::none, -1};
#if defined(__x86_64__)
  const int key = strcasecmp(wish, "pages") == 0 || is_instrumented() ? -1 : pkey_alloc(0, 0);
  if (key >= 0) return {FenceKind::keys, key};
#endif
  return {FenceKind::pages, -1};
}

// The first call comes before main(), so every later thread inherits the right to use the key.
const Means& means() {
  static const Means found = find_means();
  return found;
}

}  // namespace

FenceKind fence_kind() { return means().kind; }
int open_key() { return means().key; }

}  // namespace rubato
