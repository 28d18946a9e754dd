// Processes: coroutines that wait for time to pass, for each other and for resources. See docs/processes.md.
//
// They are built on Context's timers alone. All of their state is in their LP's heap, so they roll back, move and are
// saved with it. rubato.h leaves this header out, as many models have a Process or a Resource of their own.
#pragma once

#include <rubato/processes/container.h>
#include <rubato/processes/environment.h>
#include <rubato/processes/first_of.h>
#include <rubato/processes/resource.h>
#include <rubato/processes/signal.h>
#include <rubato/rubato.h>
