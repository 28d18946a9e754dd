// What every interface does about --save and --resume while it reads its flags.
#pragma once

#include <rubato/settings.h>

#include <span>

#include "image/manifest.h"

namespace rubato {

// This process's. Whoever reads a flag notes it there.
GivenFlags& given_flags();
// For an interface that knows the model's flags only as words.
void note_model_arguments(std::span<const std::string> words);

// Call once the flags have been read. A resumed run takes the engine's flags that decide the outcome from the saved
// one, unless they are given again. Throws BadInput.
void inherit_saved_flags(Settings& settings);

}  // namespace rubato
