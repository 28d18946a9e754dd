#include "api/resuming.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "image/saving.h"
#include "memory/process_heap.h"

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

}  // namespace rubato
