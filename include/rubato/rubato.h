// All that a C++ model needs.
#pragma once

#include <rubato/context.h>
#include <rubato/run.h>
#include <rubato/statistics.h>
#include <rubato/streams.h>
#include <rubato/topology.h>
