// What a model of version 2 need not define.
#define RUBATO_IMPLEMENTATION
#include <rubato/rootsim/version2.h>

extern "C" {
[[gnu::weak]] argp model_argp{};
[[gnu::weak]] _topology_settings_t topology_settings{};
[[gnu::weak]] _abm_settings_t abm_settings{};
[[gnu::weak]] bool OnGVT(unsigned /*me*/, void* /*state*/) { return false; }
}
