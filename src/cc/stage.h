// GCC's -wrapper runs each of its stages through this program, so the twins are added wherever GCC would assemble,
// and the driver need not know what the command line means.
#pragma once

#include "cc/command.h"

namespace rubato::cc {

inline constexpr std::string_view stage_flag = "--rubato-stage";
inline constexpr std::string_view checking_stage_flag = "--rubato-checking-stage";

// The flags that ask `compiler` for twins. None if it can't give them; a note says so where the user's flags are why.
Words flags_for_twins(const Words& compiler, const Command& command);

// Runs one stage, and gives its exit status.
int run_stage(const Words& stage, bool checks);

}  // namespace rubato::cc
