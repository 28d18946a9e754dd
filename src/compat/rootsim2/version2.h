#pragma once

#include <rubato/settings.h>

#include <span>

namespace rubato::rootsim {

// Reads RUBATO_OPTIONS and the command line: Rubato's flags, ROOT-Sim's and the model's. Throws BadInput, or exits.
Settings read_version2_flags(std::span<char*> arguments);

// Builds the topology that the model asks for, if it does. Throws BadInput.
void set_up_version2_topology(LpId lps);

}  // namespace rubato::rootsim
