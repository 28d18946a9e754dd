#pragma once

#include <string>
#include <string_view>

namespace rubato::cc {

// Adds to the compiler's assembly a twin of each function, which does the same and also tracks what it writes.
// No line of the original changes, and the twins share all of its data. See state/twins.h for the other half.
// With `checks`, they also ask before each load and store whose memory it is.
std::string add_twins(std::string_view assembly, bool checks = false);

}  // namespace rubato::cc
