#pragma once

#include <rubato/settings.h>

namespace rubato::rootsim {

// A simulation_configuration of either form.
struct Version3Configuration {
  Settings settings;
  void (*dispatcher)(std::uint64_t, double, unsigned, const void*, unsigned, void*) = nullptr;
  bool (*committed)(std::uint64_t, const void*) = nullptr;
};

// RootsimInit's result.
int configure_version3(const Version3Configuration& configuration);

// The running LP's --seed; or else that of the program's set-up.
std::uint64_t current_seed();

// Static, because the two forms give their different structs one name.
template <class Given>
static Version3Configuration translate(const Given* given) {
  if (!given) return {{.lps = 0}};
  constexpr int warnings_only = 3;
  Version3Configuration configuration{{.lps = given->lps}, given->dispatcher, given->committed};
  Settings& settings = configuration.settings;
  if (given->termination_time != 0 && given->termination_time != std::numeric_limits<Time>::max()) {
    settings.end = given->termination_time;
  }
  settings.threads = given->n_threads;
  settings.serial = given->serial;
  if constexpr (requires { given->synchronization; }) settings.serial |= given->synchronization == 1;
  settings.bind = given->core_binding;
  settings.checkpoint_interval = given->ckpt_interval;
  settings.quiet = given->log_level >= warnings_only;
  if (given->stats_file) settings.summary = std::string(given->stats_file) + ".json";
  return configuration;
}

}  // namespace rubato::rootsim
