// From flags to checked settings.
#pragma once

#include <rubato/flags.h>
#include <rubato/settings.h>

#include <span>
#include <string>

namespace rubato {

// The flags of every model program, which write into `settings`.
Flags engine_flags(Settings& settings);

// The model's own, and then those of the engine that can change an outcome.
Flags sweepable_flags(Settings& settings, const Flags& models_own);

// Reads RUBATO_OPTIONS and then `arguments`, the first of which names the program. Returns false if that has only
// asked for help, which has been printed. Throws BadInput.
bool read_flags(const Flags& engine, const Flags& models_own, std::span<const char* const> arguments);

// Throws BadInput, naming the flag, for a run that can't work.
void check_settings(const Settings& settings);
// The part of that which is about several runs and about files.
void check_study(const Settings& settings);

}  // namespace rubato
