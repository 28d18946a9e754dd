#pragma once

#include <rubato/results.h>

#include "base/packing.h"

namespace rubato {

Bytes pack_results(const Results& results);
Results unpack_results(std::string_view bytes, Time time);

}  // namespace rubato
