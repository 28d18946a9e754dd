#include "api/resuming.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <filesystem>

#include "image/saving.h"
#include "machine/memory_checker.h"
#include "machine/restart.h"
#include "memory/process_heap.h"
#include "report/output_file.h"

namespace rubato {

GivenFlags& given_flags() {
  static GivenFlags flags;
  return flags;
}

void note_model_arguments(std::span<const std::string> words) {
  const EngineAllocations allocations;
  given_flags().model = {{"arguments", fmt::format("{}", fmt::join(words, " "))}};
}

void inherit_saved_flags(Settings& settings) {
  if (!has_image(settings)) return;  // such runs may go side by side
  const EngineAllocations allocations;
  GivenFlags::Engine& given = given_flags().engine;
  given.seed_for_set_up = settings.seed;
  if (settings.resume.empty()) return;
  const GivenFlags::Engine saved = SavedRun(settings.resume).manifest.flags.engine;
  const auto inherit = [](auto& setting, auto& own, const auto& saved_one) {
    if (!own && saved_one) setting = *(own = saved_one);
  };
  inherit(settings.lps, given.lps, saved.lps);
  inherit(settings.end, given.end, saved.end);
  inherit(settings.seed, given.seed, saved.seed);
  inherit(settings.observe_every, given.observe_every, saved.observe_every);
  inherit(settings.warm_up, given.warm_up, saved.warm_up);
  given.seed_for_set_up = saved.seed_for_set_up;
}

void check_saving(const Settings& settings) {
  if (!(settings.time_limit >= 0) || !(settings.save_every >= 0))
    throw BadInput("--time-limit and --save-every can't be negative");
  if (settings.save_every > 0 && settings.save.empty()) throw BadInput("--save-every needs --save, to name the file");
  if (!has_image(settings)) return;
  if (settings.check) throw BadInput("--check can't go with --save or --resume");
  if (!settings.save.empty() && settings.replications > 0)
    throw BadInput(
        "--save is for one run, so it can't go with --replications\n  Save a warm-up first, and resume that with "
        "them.");
  std::error_code error;
  if (settings.save == "-" || is_other(std::filesystem::status(settings.save, error)))
    throw BadInput(fmt::format("--save needs a regular file, and '{}' is none", settings.save));
  for (const std::string& output : output_paths(settings)) {
    if (!output.empty() && (output == settings.save || output == settings.resume))
      throw BadInput(fmt::format("'{}' holds a saved run, so it can't be another output too", output));
  }
  if (has_sanitizer_in_planned_addresses())
    throw BadInput("--save and --resume need addresses that ThreadSanitizer and MemorySanitizer keep for themselves");
  if (!has_fixed_addresses()) {
    throw BadInput(
        "--save and --resume need the process to start with address randomisation off\n  Give them in full, on the "
        "command line or in RUBATO_OPTIONS. If you have, the system refuses that: in Docker, allow it with "
        "--security-opt seccomp=unconfined.");
  }
}

}  // namespace rubato
