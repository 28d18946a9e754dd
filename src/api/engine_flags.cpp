#include <fmt/format.h>

#include "api/check_settings.h"
#include "api/options.h"
#include "api/resuming.h"
#include "base/durations.h"
#include "base/sizes.h"
#include "machine/restart.h"
#include "memory/process_heap.h"

namespace rubato {
namespace {

constexpr unsigned largest_share = 1000;

std::uint64_t read_size(const std::string& text) {
  const std::optional<std::uint64_t> bytes = parse_size(text);
  if (!bytes || *bytes == 0) throw BadInput("needs a size such as 512M or 4G, not '" + text + "'");
  return *bytes;
}

double read_seconds(const std::string& text) {
  const std::optional<double> seconds = parse_seconds(text);
  if (!seconds || *seconds == 0)
    throw BadInput("needs a duration such as 90s, 30m, 12h or 1-12:00:00, not '" + text + "'");
  return *seconds;
}

CachePartition read_partition(const std::string& text) {
  if (strcasecmp(text.c_str(), "off") == 0) return {};
  const std::size_t colon = text.find(':');
  try {
    if (colon != std::string::npos) {
      return {Flags::read_number(text.substr(0, colon), 1U, largest_share),
              Flags::read_number(text.substr(colon + 1), 1U, largest_share)};
    }
  } catch (const BadInput&) {  // the message below covers both halves
  }
  throw BadInput(
      fmt::format("needs 'off' or two whole numbers from 1 to {}, such as 3:1, not '{}'", largest_share, text));
}

template <class Choice>
Choice read_choice(const std::string& text, const ChoiceWords& words) {
  for (std::size_t index = 0; index < words.size(); ++index) {
    if (strcasecmp(text.c_str(), words[index]) == 0) return static_cast<Choice>(index);
  }
  throw BadInput(fmt::format("needs {}, {} or {}, not '{}'", words[0], words[1], words[2], text));
}

// It also notes that the user has given the number, which a resumed run would otherwise inherit.
template <class Number>
auto number_reader(Number& value, std::optional<Number>& noted, Number least, Number most) {
  return [=, &value, &noted](const std::string& text) {
    value = Flags::read_number(text, least, most);
    if (has_fixed_addresses()) noted = value;  // any other process may make several runs at once
  };
}

}  // namespace

Flags engine_flags(Settings& settings) {
  const EngineAllocations allocations;
  Flags flags;
  const auto add_value = [&](const char* name, const char* help, auto read) {
    flags.add({name, help, "", true, read});
  };
  const auto add_off = [&](const char* name, bool& value, const char* help) {
    flags.add({name, help, "", false, [&value](const std::string&) { value = false; }});
  };
  GivenFlags::Engine& given = given_flags().engine;
  const auto add_noted = [&]<class Number>(const char* name, Number& value, std::optional<Number>& noted,
                                           const char* help, std::type_identity_t<Number> least,
                                           std::type_identity_t<Number> most) {
    flags.add({name, help, fmt::format("{}", value), true, number_reader(value, noted, least, most)});
  };
  add_noted("--lps", settings.lps, given.lps, "the number of LPs", 1, most_lps);
  add_noted("--end", settings.end, given.end, "the end time", 0, never);
  add_noted("--seed", settings.seed, given.seed, "the seed of every LP's random stream", 0, UINT64_MAX);
  add_noted("--warm-up", settings.warm_up, given.warm_up, "statistics start afresh at this time", 0,
            std::numeric_limits<Time>::max());
  add_value("--threads", "workers; by default, the cores that affinity and cgroup allow", [&](const std::string& text) {
    settings.threads = Flags::read_number(text, 1U, most_threads);
    settings.serial = false;
  });
  flags.add("--serial", settings.serial, "use the serial engine");
  add_off("--no-bind", settings.bind, "don't pin workers to cores");
  const auto add_file = [&](const char* name, std::string& file, const char* help) {
    add_value(name, help, [&file](const std::string& path) {
      if (path.empty() || path.starts_with("--")) throw BadInput("needs the name of a file, not '" + path + "'");
      file = path;
    });
  };
  add_file("--summary", settings.summary, "write the summary as JSON to this file; - is standard output");
  add_file("--report", settings.report, "write a report of the run to this HTML file");
  add_file("--trace", settings.trace, "write a timeline for Perfetto to this file");
  add_file("--series", settings.series, "write what the LPs observe at each mark to this CSV file");
  add_file("--table", settings.table, "write the rows that the LPs give at the end to this CSV file");
  add_file("--save", settings.save, "save the run to this file when it stops, and at SIGUSR1");
  add_value("--save-every", "also save it this often, such as 30m",
            [&](const std::string& text) { settings.save_every = read_seconds(text); });
  add_file("--resume", settings.resume, "go on from the run that is saved in this file");
  add_value("--time-limit", "such as 90s, 12h or 1-12:00:00; stop in time to have written everything by then",
            [&](const std::string& text) { settings.time_limit = read_seconds(text); });
  flags.add("--check", settings.check, "look for bugs in the model that would break a parallel run");
  add_value("--replications", "run so many seeds, and give each result's mean and 95% confidence interval",
            [&](const std::string& text) { settings.replications = Flags::read_number(text, 1U, 1'000'000U); });
  add_value("--sweep", "NAME=A,B,C runs each value of a flag; it may be repeated",
            [&](const std::string& text) { settings.sweep.push_back(text); });
  add_value("--replications-as", "table, json or csv", [&](const std::string& text) {
    settings.replications_as = read_choice<Settings::Format>(text, format_words);
  });
  add_file("--estimates", settings.estimates, "write the results of --replications or --sweep to this CSV file");
  flags.add("--quiet", settings.quiet, "only errors, and warnings that the result may be wrong");
  add_value("--memory-limit", "such as 512M; by default 3/4 of what the machine or cgroup has",
            [&](const std::string& text) { settings.memory_limit = read_size(text); });
  add_value("--observe-every", "put marks at multiples of this time",
            number_reader(settings.observe_every, given.observe_every, std::numeric_limits<Time>::min(),
                          std::numeric_limits<Time>::max()));
  add_value("--protocol", "auto, optimistic or conservative; by default whichever is faster at the time",
            [&](const std::string& text) { settings.protocol = read_choice<ProtocolChoice>(text, protocol_words); });
  add_value(
      "--checkpoint", "auto, full or incremental; by default each LP chooses at run time",
      [&](const std::string& text) { settings.checkpoint = read_choice<CheckpointMode>(text, checkpoint_words); });
  flags.add("--verify-checkpoints", settings.verify_checkpoints, "compare every restore with a full copy; slow");
  add_value(
      "--checkpoint-interval", "events between an LP's checkpoints; by default chosen at run time",
      [&](const std::string& text) { settings.checkpoint_interval = Flags::read_number(text, 1U, longest_interval); });
  add_value("--cache-partition", "A:B splits the cache between intensive and mild data; off by default",
            [&](const std::string& text) { settings.cache_partition = read_partition(text); });
  add_off("--no-balance", settings.balance, "keep every LP on its first worker, and every worker in use");
  add_off("--no-groups", settings.groups, "don't group LPs that reach into each other's state");
  add_off("--no-preemption", settings.preemption, "let every event run to its end");
  add_off("--no-fence", settings.fence, "don't guard shared memory; for a model that is known to be sound");
  add_value("--chaos", "inject delays, rollbacks and recoveries from this seed; results must not change",
            [&](const std::string& text) { settings.chaos = Flags::read_number<std::uint64_t>(text, 0, UINT64_MAX); });
  return flags;
}

Flags sweepable_flags(Settings& settings, const Flags& models_own) {
  Flags flags = models_own;
  const Flags engine = engine_flags(settings);
  for (const char* name : {"--lps", "--end", "--observe-every", "--warm-up"}) flags.add(*find_flag(engine, name));
  return flags;
}

}  // namespace rubato
