// From flags to settings.
#pragma once

#include <rubato/flags.h>
#include <rubato/settings.h>

#include <array>
#include <span>
#include <string>

namespace rubato {

// In the order of the enumerators.
using ChoiceWords = std::array<const char*, 3>;
inline constexpr ChoiceWords format_words{"table", "json", "csv"};
inline constexpr ChoiceWords protocol_words{"auto", "optimistic", "conservative"};
inline constexpr ChoiceWords checkpoint_words{"auto", "full", "incremental"};

// Null if there is none.
const Flags::Flag* find_flag(const Flags& flags, const std::string& name);

// The flags of every model program, which write into `settings`.
Flags engine_flags(Settings& settings);

// The model's own, and then those of the engine that can change an outcome.
Flags sweepable_flags(Settings& settings, const Flags& models_own);

// Reads RUBATO_OPTIONS and then `arguments`, the first of which names the program. Returns false if that has only
// asked for help, which has been printed. Throws BadInput.
bool read_flags(const Flags& engine, const Flags& models_own, std::span<const char* const> arguments);

}  // namespace rubato
