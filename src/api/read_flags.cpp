#include <CLI/CLI.hpp>
#include <cstdlib>
#include <filesystem>

#include "api/job.h"
#include "api/options.h"
#include "api/resuming.h"
#include "machine/environment.h"
#include "memory/process_heap.h"
#include "report/output_file.h"

namespace rubato {
namespace {

// A model's flag wins over the engine's of that name, or each new engine flag would break some model. In RUBATO_OPTIONS
// the engine's wins, for any value that it can take.
Flags without_clashes(const Flags& flags, const Flags& winners) {
  Flags kept;
  for (const Flags::Flag& flag : flags.all()) {
    if (!find_flag(winners, flag.name)) kept.add(flag);
  }
  return kept;
}

Flags falling_back(const Flags& engine, const Flags& model) {
  Flags flags;
  for (Flags::Flag flag : engine.all()) {
    if (const Flags::Flag* own = find_flag(model, flag.name); own && own->takes_value) {
      flag.read = [own, read = flag.read](const std::string& text) {
        try {
          read(text);
        } catch (const BadInput&) {
          own->read(text);
        }
      };
    }
    flags.add(std::move(flag));
  }
  return flags;
}

// What a model's flag allocates is part of its set-up, and must not depend on the engine's flags.
Flags noting_values(const Flags& model) {
  Flags flags;
  for (Flags::Flag flag : model.all()) {
    std::string& value = given_flags().model[flag.name] =
        flag.takes_value || !flag.fallback.empty() ? flag.fallback : "off";
    if (flag.kind == Flags::Flag::Kind::number || flag.kind == Flags::Flag::Kind::numbers)
      given_flags().numbers.insert(flag.name);
    flag.read = [&value, &own = *find_flag(model, flag.name)](const std::string& text) {
      value = own.takes_value || !text.empty() ? text : "on";
      const EngineAllocations models_own(false);
      own.read(text);
    };
    flags.add(std::move(flag));
  }
  return flags;
}

void add_flags(CLI::App& app, const Flags& flags, const std::string& group) {
  for (const Flags::Flag& flag : flags.all()) {
    const auto read = [flag](const std::string& text) {
      try {
        flag.read(text);
      } catch (const BadInput& complaint) {
        throw BadInput(flag.name + " " + complaint.what());
      }
    };
    const auto turn = [read, has_off = !flag.fallback.empty()](std::int64_t on) {
      if (on > 0 || has_off) read(on > 0 ? "" : "off");
    };
    CLI::Option* option = flag.takes_value ? app.add_option_function<std::string>(flag.name, read, flag.help)
                                           : app.add_flag_function(flag.name, turn, flag.help);
    option->group(group)->take_last();
    if (flag.name == "--sweep" && group == "Engine") option->trigger_on_parse();  // each counts
    if (flag.takes_value) option->type_name(flag.fallback.empty() ? "VALUE" : "[" + flag.fallback + "]");
  }
}

// Only the first is named: after a misspelt flag, its value is left over too.
void refuse_leftovers(const CLI::App& app) {
  const std::vector<std::string> leftovers = app.remaining();
  if (leftovers.empty()) return;
  const char* kind = leftovers[0].starts_with('-') ? "unknown flag '" : "unexpected argument '";
  throw BadInput(kind + leftovers[0] + "'\n  --help lists the flags.");
}

}  // namespace

const Flags::Flag* find_flag(const Flags& flags, const std::string& name) {
  const auto found = std::ranges::find(flags.all(), name, &Flags::Flag::name);
  return found == flags.all().end() ? nullptr : &*found;
}

bool read_flags(const Flags& engine, const Flags& models_own, std::span<const char* const> arguments) {
  const EngineAllocations allocations;
  const Flags model = noting_values(models_own);
  CLI::App app("A Rubato model. RUBATO_OPTIONS takes the same flags; the command line overrides it.",
               arguments.empty() ? "model" : std::filesystem::path(arguments[0]).filename().string());
  const auto declare = [](CLI::App& parser, const Flags& engine_part, const Flags& model_part) {
    parser.allow_extras();
    parser.set_version_flag("--version", "Rubato " RUBATO_VERSION);
    add_flags(parser, engine_part, "Engine");
    add_flags(parser, model_part, "Model");
  };
  std::string source;
  try {
    declare(app, without_clashes(engine, model), model);
    if (const char* options = environment_variable("RUBATO_OPTIONS"); *options) {
      source = "in RUBATO_OPTIONS: ";
      CLI::App variable;
      declare(variable, falling_back(engine, model), without_clashes(model, engine));
      variable.parse(options, false);
      refuse_leftovers(variable);
      source.clear();
    }
    if (!arguments.empty()) {
      app.parse(static_cast<int>(arguments.size()), arguments.data());
      refuse_leftovers(app);
    }
    return true;
  } catch (const CLI::CallForHelp&) {
    if (job::is_first()) write_standard_output(app.help());
  } catch (const CLI::CallForVersion& version) {
    if (job::is_first()) write_standard_output(std::string(version.what()) + "\n");
  } catch (const CLI::ConstructionError& error) {
    throw Error(std::string("the model's flags clash, or one has a bad name: ") + error.what());
  } catch (const CLI::ArgumentMismatch& error) {
    const std::string text = error.what();  // it starts with the flag
    throw BadInput(source + (text.ends_with("missing") ? text.substr(0, text.find(':')) + " needs a value" : text));
  } catch (const CLI::Error& error) {
    throw BadInput(source + error.what());
  } catch (const BadInput& error) {
    throw BadInput(source + error.what());
  }
  return false;
}

}  // namespace rubato
