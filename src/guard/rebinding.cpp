#include "guard/rebinding.h"

#include <dlfcn.h>

#include <algorithm>
#include <array>
#include <string>
#include <unordered_map>

#include "machine/modules.h"
#include "wrapped_symbols.h"

// Each is declared under a name of our own. Only its address is used.
#define DECLARE_WRAPPER(name) extern "C" void wrapper_##name() asm("__wrap_" #name);
#define WRAPPER_HOOK(name) Hook{#name, reinterpret_cast<void*>(wrapper_##name), nullptr, true},
RUBATO_WRAPPED(DECLARE_WRAPPER)

namespace rubato {

std::span<const Hook> wrapped_hooks() {
  static const std::array hooks{RUBATO_WRAPPED(WRAPPER_HOOK)};
  return hooks;
}

void rebind(std::span<const std::span<const Hook>> tables) {
  const std::vector<Module> modules = loaded_modules();
  std::unordered_map<std::string_view, const Hook*> hooks;
  for (const std::span<const Hook> table : tables) {
    for (const Hook& hook : table) {
      void* real = dlsym(RTLD_NEXT, std::string(hook.name).c_str());
      if (hook.real) *hook.real = real;
      // A library of the model's may have a function of its own by such a name.
      const Module* home = module_at(modules, real);
      if (home && home->role != Module::Role::model) hooks.emplace(hook.name, &hook);
    }
  }
  dlerror();  // NOLINT(concurrency-mt-unsafe): it clears that of a name that this system lacks
  // The wrappers themselves call through the slots of their own module.
  // So does the C library, for a host without PIE that takes the address of malloc or free, as Python does.
  const std::array<const void*, 3> slot_users{reinterpret_cast<const void*>(&rebind), dlsym(RTLD_DEFAULT, "malloc"),
                                              dlsym(RTLD_DEFAULT, "free")};
  for (const Module& module : modules) {
    if (module.role == Module::Role::system) continue;
    const bool keeps_slots = std::ranges::any_of(slot_users, [&](const void* user) { return module.contains(user); });
    module.for_each_import([&](std::string_view name, void** slot) {
      const auto found = hooks.find(name);
      if (found != hooks.end() && !(found->second->is_wrapped && keeps_slots))
        module.rebind(slot, found->second->function);
    });
  }
}

}  // namespace rubato
