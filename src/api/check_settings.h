#pragma once

#include <rubato/settings.h>

namespace rubato {

inline constexpr unsigned most_threads = 1024;
inline constexpr std::uint64_t most_lps = UINT32_MAX;
inline constexpr unsigned longest_interval = 1 << 20;

// Throws BadInput, naming the flag, for a run that can't work.
void check_settings(const Settings& settings);
// The part of that which is about several runs and about files.
void check_study(const Settings& settings);

}  // namespace rubato
