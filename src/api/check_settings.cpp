#include "api/check_settings.h"

#include <fmt/format.h>

#include <set>

#include "api/job.h"
#include "base/sizes.h"
#include "files/links.h"
#include "machine/address_plan.h"
#include "machine/environment.h"
#include "machine/limits.h"
#include "machine/memory_checker.h"
#include "machine/restart.h"
#include "memory/process_heap.h"
#include "report/output_file.h"
#include "run/run.h"

namespace rubato {
namespace {

// An arena takes memory in huge pages.
constexpr std::uint64_t least_bytes_per_thread = 2 * huge_page;

void require(bool holds, const std::string& complaint) {
  if (!holds) throw BadInput(complaint);
}

// The same for every spelling of a path that a run would replace.
std::string file_named(const std::string& path) {
  if (path.empty() || !can_be_replaced(path)) return path;
  std::error_code error;
  const std::filesystem::path whole = weakly_canonical(absolute(follow_links(path), error), error);
  return error ? path : whole.string();
}

void check_saving(const Settings& settings) {
  require(settings.time_limit >= 0 && settings.save_every >= 0, "--time-limit and --save-every can't be negative");
  require(settings.save_every == 0 || !settings.save.empty(), "--save-every needs --save, to name the file");
  if (!has_image(settings)) return;
  require(!settings.check, "--check can't go with --save or --resume");
  require(settings.save.empty() || settings.replications == 0,
          "--save is for one run, so it can't go with --replications\n  Save a warm-up first, and resume that with "
          "them.");
  std::error_code error;
  require(settings.save != "-" && !is_other(std::filesystem::status(settings.save, error)),
          fmt::format("--save needs a regular file, and '{}' is none", settings.save));
  const std::set<std::string> saved_runs{file_named(settings.save), file_named(settings.resume)};
  for (const std::string& output : output_paths(settings))
    require(!saved_runs.contains(file_named(output)),
            fmt::format("'{}' holds a saved run, so it can't be another output too", output));
  require(!has_sanitizer_in_planned_addresses(),
          "--save and --resume need addresses that ThreadSanitizer and MemorySanitizer keep for themselves");
  if (has_fixed_addresses()) return;
  require(address_plan::fits_the_kernel(), "--save and --resume need a kernel with addresses of at least 47 bits");
  throw BadInput(
      "--save and --resume need the process to start with address randomisation off\n  Give them in full, on the "
      "command line or in RUBATO_OPTIONS. If you have, the system refuses that: in Docker, allow it with "
      "--security-opt seccomp=unconfined.");
}

}  // namespace

void check_study(const Settings& settings) {
  const std::string study = !settings.sweep.empty() ? "--sweep" : settings.replications > 0 ? "--replications" : "";
  require(study.empty() || !this_thread.core, study + " can't run on a simulated machine");
  require(study.empty() || settings.trace.empty(), "--trace describes one run, so it can't go with " + study);
  require(settings.sweep.empty() || !has_image(settings),
          "--sweep can't go with --save or --resume, as a saved run has one value of each flag");
  require(!study.empty() || settings.estimates.empty(), "--estimates needs --replications or --sweep");
  std::set<std::string> files;
  for (const std::string& file : output_paths(settings))
    require(files.insert(file_named(file)).second,
            "--summary, --report, --trace, --series, --table and --estimates each need a file of their own");
}

void check_settings(const Settings& settings) {
  const EngineAllocations allocations;
  check_saving(settings);
  check_study(settings);
  const char* fence = environment_variable("RUBATO_FENCE");
  require(!*fence || std::ranges::any_of(std::array{"auto", "pages", "off"},
                                         [&](const char* word) { return strcasecmp(fence, word) == 0; }),
          fmt::format("RUBATO_FENCE needs auto, pages or off, not '{}'", fence));
  require(settings.lps >= 1 && settings.lps <= most_lps,
          fmt::format("--lps needs a number from 1 to {}, not {}", most_lps, settings.lps));
  require(settings.end >= 0, fmt::format("--end needs a time from 0, not {}", settings.end));
  require(settings.threads <= most_threads,
          fmt::format("--threads needs a number up to {}, not {}", most_threads, settings.threads));
  require(settings.observe_every >= 0 && settings.observe_every < never,
          fmt::format("--observe-every needs a finite time above 0, not {}", settings.observe_every));
  require(settings.checkpoint_interval <= longest_interval,
          fmt::format("--checkpoint-interval can't be above {}", longest_interval));
  require((settings.cache_partition.intensive == 0) == (settings.cache_partition.mild == 0),
          "--cache-partition needs two shares above 0");

  require(settings.warm_up >= 0 && (settings.warm_up == 0 || settings.warm_up < settings.end || has_image(settings)),
          fmt::format("--warm-up needs a time from 0 that is before --end {}, not {}", settings.end, settings.warm_up));

  const std::uint64_t limit = memory_limit_of(settings);
  const std::uint64_t usable = std::min(limit, available_memory());
  const std::uint64_t for_threads =
      least_bytes_per_thread * (settings.serial ? 1 : std::clamp<std::uint64_t>(settings.threads, 1, settings.lps));
  require(limit >= for_threads, fmt::format("--memory-limit {} is too small: each of the --threads needs {}",
                                            format_size(limit), format_size(least_bytes_per_thread)));
  const std::uint64_t for_lps = settings.lps * sizeof(Lp) / job::size();
  require(for_lps < usable, fmt::format("--lps {} needs at least {} of memory, and the limit is {} (--memory-limit)",
                                        settings.lps, format_size(for_lps), format_size(usable)));
}

}  // namespace rubato
