#include <CLI/CLI.hpp>
#include <cstdlib>
#include <filesystem>

#include "api/job.h"
#include "api/options.h"
#include "report/output_file.h"

namespace rubato {
namespace {

void add_flags(CLI::App& app, const Flags& flags, const std::string& group) {
  for (const Flags::Flag& flag : flags.all()) {
    const auto read = [&flag](const std::string& text) {
      try {
        flag.read(text);
      } catch (const BadInput& complaint) {
        throw BadInput(flag.name + " " + complaint.what());
      }
    };
    CLI::Option* option = flag.takes_value ? app.add_option_function<std::string>(flag.name, read, flag.help)
                                           : app.add_flag_callback(
                                                 flag.name, [read] { read(""); }, flag.help);
    option->group(group)->take_last();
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

bool read_flags(const Flags& engine, const Flags& model, std::span<const char* const> arguments) {
  CLI::App app("A Rubato model. RUBATO_OPTIONS takes the same flags; the command line overrides it.",
               arguments.empty() ? "model" : std::filesystem::path(arguments[0]).filename().string());
  std::string source;
  try {
    app.allow_extras();
    app.set_version_flag("--version", "Rubato " RUBATO_VERSION);
    add_flags(app, engine, "Engine");
    add_flags(app, model, "Model");
    if (const char* options = std::getenv("RUBATO_OPTIONS")) {  // NOLINT(concurrency-mt-unsafe): only setenv races
      source = "in RUBATO_OPTIONS: ";
      app.parse(options, false);
      refuse_leftovers(app);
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
  } catch (const CLI::Error& error) {
    throw BadInput(source + error.what());
  } catch (const BadInput& error) {
    throw BadInput(source + error.what());
  }
  return false;
}

}  // namespace rubato
