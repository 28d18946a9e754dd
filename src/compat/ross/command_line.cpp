// ROSS's command line, put into the words of Rubato's own.
#include <fmt/format.h>
#include <rubato/text_file.h>

#include <algorithm>
#include <sstream>

#include "api/options.h"
#include "api/resuming.h"
#include "compat/ross/ross.h"
#include "machine/launch.h"
#include "memory/process_heap.h"

namespace rubato::ross {
namespace {

using Words = std::vector<std::string>;

std::vector<const tw_optdef*>& models_options() {
  static std::vector<const tw_optdef*> options;
  return options;
}

// An unsigned one is often a model's int, and takes a negative number as that would.
template <class Number>
Flags::Flag flag_for_number(const tw_optdef& option) {
  auto& value = *static_cast<Number*>(option.value);
  const auto read = [&value](const std::string& text) {
    using Limits = std::numeric_limits<Number>;
    if constexpr (std::is_unsigned_v<Number>) {
      using Signed = std::make_signed_t<Number>;
      if (text.starts_with('-') && text.find_first_not_of("0123456789", 1) == std::string::npos)
        return void(value = Flags::read_number(text, std::numeric_limits<Signed>::min(), 0 * Signed()));
    }
    value = Flags::read_number(text, Limits::lowest(), Limits::max());
  };
  return {"", "", fmt::format("{}", value), true, read, Flags::Flag::Kind::number};
}

Flags::Flag unnamed_flag_for(const tw_optdef& option) {
  auto* text = static_cast<char*>(option.value);
  switch (option.type) {
    case TWOPTTYPE_ULONG:
      return flag_for_number<unsigned long>(option);
    case TWOPTTYPE_ULONGLONG:
      return flag_for_number<unsigned long long>(option);
    case TWOPTTYPE_UINT:
      return flag_for_number<unsigned>(option);
    case TWOPTTYPE_CHAR:
      return {"", "", text, true, [text](const std::string& given) { text[given.copy(text, given.size())] = '\0'; }};
    case TWOPTTYPE_FLAG:
      return {"", "", "", false, [on = static_cast<unsigned*>(option.value)](const std::string&) { *on = 1; }};
    default:
      return flag_for_number<double>(option);
  }
}

const Flags::Flag* find_by_start(const Flags& flags, const std::string& start) {
  const auto found = std::ranges::find_if(flags.all(), [&](const auto& flag) { return flag.name.starts_with(start); });
  return found == flags.all().end() ? nullptr : &*found;
}

// Of two with one name, the first counts.
void add(Flags& flags, const tw_optdef& option) {
  Flags::Flag flag = unnamed_flag_for(option);
  flag.name = std::string("--") + option.name;
  flag.help = option.help ? option.help : "";
  if (!find_flag(flags, flag.name) && flag.name != "--help") flags.add(std::move(flag));
}

// These last, as flags refer to them.
std::array<std::int32_t, 4> seeds{};
std::array<std::int32_t, 4> core_seeds{};
unsigned synch = NO_SYNCH;

// They decide the outcome, so they count as the model's.
void add_seeds(Flags& flags, const std::string& name, std::array<std::int32_t, 4>& parts) {
  for (std::size_t part = 0; part < parts.size(); ++part)
    add(flags, TWOPT_UINT(fmt::format("{}{}", name, part + 1).c_str(), parts[part], "one of ROSS's four seeds"));
}

void take_seeds(const char* name, std::array<std::int32_t, 4>& parts, tw_seed& seed) {
  const auto missing = std::ranges::count(parts, 0);
  if (missing == 0) seed = parts.data();
  if (missing % 4 != 0) throw BadInput(fmt::format("--{0}1 to --{0}4 must all be given, and none may be 0", name));
}

// Rubato's own, with the help that is true of a ROSS model.
Flags flags_of_engine(Settings& settings) {
  const Flags usual = engine_flags(settings);
  Flags flags;
  for (Flags::Flag flag : usual.all()) {
    if (flag.name == "--end") flag.fallback = fmt::format("{}", g_tw_ts_end);
    for (const char* refused : {"--lps", "--sweep", "--warm-up", "--series", "--table"}) {
      if (flag.name == refused) flag.help = "not for a ROSS model";
    }
    flags.add(std::move(flag));
  }
  return flags;
}

Flags flags_of_ross(CommandLine& line) {
  Flags flags;
  constexpr const char* unneeded = "ROSS's; Rubato does not need it";
  for (const tw_optdef& option : std::initializer_list<tw_optdef>{
           TWOPT_UINT("synch", synch, "1 is --serial; with any other, Rubato chooses"),
           TWOPT_UINT("nkp", line.kps, unneeded), TWOPT_UINT("batch", g_tw_mblock, unneeded),
           TWOPT_UINT("extramem", g_tw_events_per_pe_extra, unneeded),
           TWOPT_UINT("gvt-interval", g_tw_gvt_interval, unneeded),
           TWOPT_DOUBLE("cons-lookahead", g_tw_lookahead, unneeded),
           TWOPT_ULONGLONG("max-opt-lookahead", g_tw_max_opt_lookahead, unneeded)})
    add(flags, option);
  for (const char* name : {"--buddy-size",      "--lz4-knob",    "--avl-size",    "--read-buffer",    "--send-buffer",
                           "--report-interval", "--clock-rate",  "--num-gvt",     "--rt-interval",    "--vt-interval",
                           "--vt-samp-end",     "--pe-data",     "--kp-data",     "--lp-data",        "--stats-prefix",
                           "--stats-path",      "--buffer-size", "--buffer-free", "--disable-output", "--sample-count"})
    flags.add({name, unneeded, "", true, [](const std::string& /*value*/) {}});
  for (const char* name : {"--engine-stats", "--model-stats", "--event-trace"}) {
    flags.add({name, "ROSS's; only 0 is supported", "", true, [](const std::string& value) {
                 if (value != "0")
                   throw BadInput(
                       "is not supported, as Rubato lacks ROSS's instrumentation\n  Try --report or --trace.");
               }});
  }
  return flags;
}

Words words_in(const std::string& path) {
  Words words;
  std::istringstream text(read_text(path));
  for (std::string line; std::getline(text, line);) {
    std::istringstream bare(line.substr(0, line.find('#')));
    for (std::string word; bare >> word;) words.push_back(word);
  }
  return words;
}

bool is_end(const std::string& word) { return word.starts_with("--end="); }

// Whether it is a flag of the model's that is bound to g_tw_ts_end, and so overrides an earlier --end.
bool sets_end(const std::string& name) {
  return std::ranges::any_of(models_options(), [&](const tw_optdef* option) {
    return option->value == &g_tw_ts_end && name.substr(2) == option->name;
  });
}

// ROSS takes the start of a name for the whole, if a value follows the equals sign.
class Translation {
 public:
  Translation(const Flags& model, const Flags& engine, const Flags& ross)
      : model_(model), engine_(engine), ross_(ross) {}

  // Gives how many words were flags. They end at "--", or at the first that is none.
  std::size_t add(const Words& given, bool is_from_file = false) {
    for (std::size_t at = 0; at < given.size(); ++at) {
      if (given[at] == "--") return at + 1;
      if (!given[at].starts_with("--")) return at;
      const std::size_t equals = given[at].find('=');
      const std::string name = given[at].substr(0, equals);
      const Flags::Flag* flag = flag_named(name, equals != std::string::npos);
      std::optional<std::string> value;
      if (equals != std::string::npos) value = given[at].substr(equals + 1);
      if (!value && (flag ? flag->takes_value : name == "--args-file") && at + 1 < given.size()) value = given[++at];
      if (!flag && name == "--args-file" && value && !is_from_file) {
        add_file(*value);
      } else {
        // ROSS ignores a switch's value, but the engine's can be turned off.
        const bool keeps_value = flag && (flag->takes_value || flag == find_flag(engine_, name));
        add_flag(flag ? flag->name : name, keeps_value ? value : std::nullopt);
      }
    }
    return given.size();
  }

  Words words;

 private:
  const Flags::Flag* flag_named(const std::string& name, bool has_value) const {
    for (const Flags* flags : {&model_, &ross_}) {
      if (const Flags::Flag* flag = find_flag(*flags, name)) return flag;
    }
    const Flags::Flag* flag = has_value && name != "--end" ? find_by_start(model_, name) : nullptr;
    if (!flag) flag = find_flag(engine_, has_value && std::string_view("--end").starts_with(name) ? "--end" : name);
    return flag || !has_value ? flag : find_by_start(ross_, name);
  }

  void add_flag(const std::string& name, const std::optional<std::string>& value) {
    if (sets_end(name)) std::erase_if(words, is_end);
    words.push_back(value && !value->empty() ? name + "=" + *value : name);
    if (value && value->empty()) words.emplace_back();
  }

  void add_file(const std::string& path) {
    const Words inside = words_in(path);
    if (const std::size_t flags = add(inside, true); flags < inside.size())
      throw BadInput(fmt::format("{} may hold only flags, and '{}' is none", path, inside[flags]));
  }

  const Flags& model_;
  const Flags& engine_;
  const Flags& ross_;
};

}  // namespace

bool read_command_line(int& count, char** arguments, CommandLine& line) {
  const EngineAllocations allocations;
  for (const tw_optdef* option : models_options()) add(line.models_own, *option);
  add_seeds(line.models_own, "rng-seed", seeds);
  add_seeds(line.models_own, "core-rng-seed", core_seeds);
  Settings& settings = line.settings;
  settings.lps = 0;
  Flags engine = flags_of_engine(settings);
  const Flags ross = flags_of_ross(line);
  Translation translation(line.models_own, engine, ross);
  const auto taken = static_cast<int>(translation.add(Words(arguments + 1, arguments + count)));

  std::vector<const char*> words{arguments[0]};
  for (const std::string& word : translation.words) words.push_back(word.c_str());
  for (const Flags::Flag& flag : ross.all()) engine.add(flag);
  if (!read_flags(engine, line.models_own, words)) return false;
  // ROSS leaves the last word in the places that are freed, and CODES finds its configuration there.
  char* const last = arguments[count - 1];
  std::fill(std::shift_left(arguments + 1, arguments + count, taken), arguments + count, last);
  count -= taken;

  if (settings.lps != 0) throw BadInput("--lps has no meaning for a ROSS model, whose main() sets the number of LPs");
  if (!settings.sweep.empty())
    throw BadInput(
        "--sweep can't vary a ROSS model's flags, as its main() reads them once\n  Use a loop in the shell.");
  take_seeds("rng-seed", seeds, g_tw_rng_seed);
  take_seeds("core-rng-seed", core_seeds, g_tw_core_rng_seed);
  line.kps = std::max(line.kps, 1U);
  settings.serial |= synch == SEQUENTIAL && settings.threads == 0 && !how_launched().is_rank();
  // As in ROSS, the model may override an end that is on its command line.
  if (std::ranges::none_of(translation.words, is_end)) line.forced_end = settings.end;
  inherit_saved_flags(settings);
  if (settings.end != never) g_tw_ts_end = settings.end;
  return true;
}

}  // namespace rubato::ross

using namespace rubato;

void tw_opt_add(const tw_optdef* options) {
  const EngineAllocations allocations;
  for (; options && options->type != RUBATO_TWOPTTYPE_END; ++options) {
    if (options->type != TWOPTTYPE_GROUP) ross::models_options().push_back(options);
  }
}

void tw_opt_settings(FILE* file) {
  for (const tw_optdef* option : ross::models_options()) {
    const Flags::Flag flag = ross::unnamed_flag_for(*option);
    const char* state = *static_cast<const char*>(option->value) ? "on" : "off";
    std::fprintf(file, "  --%-16s  %s\n", option->name, flag.takes_value ? flag.fallback.c_str() : state);
  }
}

void tw_opt_print() {
  for (const tw_optdef* option : ross::models_options())
    std::fprintf(g_tw_csv, "%s,", ross::unnamed_flag_for(*option).fallback.c_str());
}
