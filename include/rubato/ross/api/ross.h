/* ROSS's interface. See docs/ross.md. */
#pragma once

#include <rubato/ross/kernel.h>
#include <rubato/ross/older.h>
#include <rubato/ross/unused.h>
