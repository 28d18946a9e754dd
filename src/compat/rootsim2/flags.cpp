// A model's own flags come as an argp parser, so here argp reads the command line, with our flags as its parent.
#include <argp.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <map>
#include <set>

#include "api/job.h"
#include "api/options.h"
#include "api/resuming.h"
#include "compat/rootsim2/version2.h"
#include "memory/process_heap.h"

extern "C" {
extern argp model_argp;
extern unsigned n_prc_tot;
[[gnu::weak]] extern char rubato_is_version1;
}

namespace rubato::rootsim {
namespace {

constexpr int first_key = 0x10000;

void add_rootsim_flags(Flags& flags, Settings& settings, std::vector<std::string>& unneeded) {
  const auto alias = [&](const char* name, const std::string& ours) {
    Flags::Flag flag = *std::ranges::find(flags.all(), ours, &Flags::Flag::name);
    flags.add({name, "the same as " + ours, "", flag.takes_value, std::move(flag.read)});
  };
  alias("--lp", "--lps");
  alias("--wt", "--threads");
  if (is_version1()) alias("--nprc", "--lps"), alias("--np", "--threads");
  alias("--sequential", "--serial");
  alias("--no-core-binding", "--no-bind");
  flags.add({"--simulation-time", "the same as --end, but 0 means no end", "", true, [&](const std::string& text) {
               const Time end = Flags::read_number(text, 0.0, never);
               given_flags().engine.end = settings.end = end > 0 ? end : never;
             }});
  const auto accept = [&](const char* name, bool takes_value) {
    flags.add({name, "", "", takes_value, [&unneeded, name](const std::string&) { unneeded.emplace_back(name); }});
  };
  for (const char* name : {"--output-dir", "--scheduler", "--p", "--gvt", "--cktrm-mode", "--gvt-snapshot-cycles",
                           "--lps-distribution", "--verbose", "--stats"}) {
    accept(name, true);
  }
  for (const char* name : {"--npwd", "--full", "--inc", "--A", "--deterministic-seed"}) accept(name, false);
  if (!is_version1()) return;
  alias("--simulation_time", "--simulation-time");
  for (const char* name : {"--cktrm_mode", "--gvt_snapshot_cycles", "--lps_distribution"}) accept(name, true);
  for (const char* name : {"--backtrace", "--blocking_gvt", "--deterministic_seed", "--no-allocator"})
    accept(name, false);
}

// By name, whether each takes a value.
std::map<std::string, bool> options_of(const argp& parser) {
  std::map<std::string, bool> options;
  for (const argp_option* option = parser.options; option && (option->name || option->key || option->doc); ++option) {
    if (option->name) options.emplace(option->name, option->arg != nullptr);
  }
  for (const argp_child* child = parser.children; child && child->argp; ++child)
    options.merge(options_of(*child->argp));
  return options;
}

struct Reading {
  const Flags& flags;
  const Settings& settings;
  std::set<const char*> engines_words{};
};

error_t read_flag(int key, char* value, argp_state* state) {
  const EngineAllocations allocations;
  auto& reading = *static_cast<Reading*>(state->input);
  if (key == ARGP_KEY_ARG && is_version1()) return 0;
  if (key < first_key || key - first_key >= std::ssize(reading.flags.all())) return ARGP_ERR_UNKNOWN;
  const Flags::Flag& flag = reading.flags.all()[static_cast<std::size_t>(key - first_key)];
  const char* last_word = state->argv[state->next - 1];
  reading.engines_words.insert({last_word, value == last_word ? state->argv[state->next - 2] : last_word});
  try {
    flag.read(value ? value : "");
  } catch (const BadInput& complaint) {
    argp_error(state, "%s %s", flag.name.c_str(), complaint.what());  // NOLINT(concurrency-mt-unsafe): one thread
    return EINVAL;
  }
  n_prc_tot = static_cast<unsigned>(reading.settings.lps);  // the model's parser may check its flags against it
  return 0;
}

}  // namespace

bool is_version1() { return &rubato_is_version1 != nullptr; }

Flags ModelArguments::flags() {
  Flags all;
  for (const auto& [name, takes_value] : options_of(model_argp)) {
    const auto note = [this, start = "--" + name + (takes_value ? "=" : "")](const std::string& text) {
      swept.push_back(start + text);
    };
    all.add({"--" + name, "", "", takes_value, note});
  }
  return all;
}

void ModelArguments::read_swept_flags(const Settings& settings) {
  n_prc_tot = static_cast<unsigned>(settings.lps);
  if (swept.empty()) return;
  std::vector<char*> arguments;
  for (std::vector<std::string>* part : {&words, &swept}) {
    for (std::string& word : *part) arguments.push_back(word.data());
  }
  arguments.push_back(nullptr);
  // NOLINTNEXTLINE(concurrency-mt-unsafe): no other thread has started
  if (argp_parse(&model_argp, static_cast<int>(arguments.size() - 1), arguments.data(), ARGP_NO_EXIT, nullptr,
                 nullptr) != 0)
    throw BadInput("the model refused its flags");
}

Settings read_version2_flags(std::span<char*> arguments, ModelArguments& own) {
  const EngineAllocations allocations;
  Settings settings{.lps = 0};
  std::vector<std::string> unneeded;
  Flags flags = engine_flags(settings);
  add_rootsim_flags(flags, settings, unneeded);
  read_flags(flags, {}, {});
  n_prc_tot = static_cast<unsigned>(settings.lps);

  std::vector<argp_option> options;
  int key = first_key;
  for (const Flags::Flag& flag : flags.all()) {
    const argp_option option{
        flag.name.c_str() + 2, key++, flag.takes_value ? "VALUE" : nullptr, flag.help.empty() ? OPTION_HIDDEN : 0,
        flag.help.c_str(),     0};
    if (!options_of(model_argp).contains(option.name)) options.push_back(option);
  }
  options.push_back({});
  const std::array<argp_child, 2> children{{{&model_argp, 0, "The model's flags:", 1}, {}}};
  const argp parser{options.data(), read_flag, nullptr, nullptr, children.data(), nullptr, nullptr};
  Reading reading{flags, settings};
  argp_err_exit_status = 2;
  if (const EngineAllocations models_own(false);
      // NOLINTNEXTLINE(concurrency-mt-unsafe): no other thread has started
      argp_parse(&parser, static_cast<int>(arguments.size()), arguments.data(), job::is_first() ? 0 : ARGP_SILENT,
                 nullptr, &reading) != 0) {
    throw BadInput("the model refused its flags\n  --help lists them.");
  }

  std::vector<std::string> models_words;
  std::ranges::copy_if(arguments.subspan(1), std::back_inserter(models_words),
                       [&](const char* word) { return !reading.engines_words.contains(word); });
  note_model_arguments(models_words);
  own.words = {arguments[0]};
  own.words.insert(own.words.end(), models_words.begin(), models_words.end());
  inherit_saved_flags(settings);
  n_prc_tot = static_cast<unsigned>(settings.lps);
  if (settings.lps == 0 && settings.sweep.empty())
    throw BadInput(std::string("the number of LPs is not set\n  Give it with ") +
                   (is_version1() ? "--nprc N." : "--lp N."));
  for (const std::string& name : unneeded) {
    if (!settings.quiet && job::is_first())
      std::fprintf(stderr, "note: %s is ignored, as Rubato does not need it\n", name.c_str());
  }
  return settings;
}

}  // namespace rubato::rootsim
