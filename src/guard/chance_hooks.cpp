// Sources of values that a repeated event might get again by luck, so that --check would miss them.
#include <cstdlib>
#include <ctime>

#include "base/zone.h"
#include "guard/suspicions.h"

namespace rubato {
namespace {

template <class Value>
Value drawn_from(const char* generator, Value value) {
  if (current_zone() == Zone::model) suspicions.shared_generator = generator;
  return value;
}

}  // namespace

extern "C" {

int __real_rand();
long __real_random();
long __real_lrand48();
double __real_drand48();
std::time_t __real_time(std::time_t*);
std::clock_t __real_clock();

int __wrap_rand() { return drawn_from("rand()", __real_rand()); }
long __wrap_random() { return drawn_from("random()", __real_random()); }
long __wrap_lrand48() { return drawn_from("lrand48()", __real_lrand48()); }
double __wrap_drand48() { return drawn_from("drand48()", __real_drand48()); }

std::clock_t __wrap_clock() { return __real_clock() + (suspicions.skews_clocks ? 1'000'003 : 0); }
std::time_t __wrap_time(std::time_t* result) {
  const std::time_t now = __real_time(nullptr) + (suspicions.skews_clocks ? 100'003 : 0);
  return result ? *result = now : now;
}

}  // extern "C"
}  // namespace rubato
