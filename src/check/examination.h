#pragma once

#include <optional>
#include <string>

#include "check/trial.h"
#include "sharing/causes.h"

namespace rubato {

struct Finding {
  Warning::Topic topic{};
  Trial::Step culprit;
  Cause cause;

  // A line, and then an indented one with the remedy.
  std::string text() const;
};

struct Examination {
  std::size_t events = 0;
  std::optional<Finding> finding{};
  std::optional<Breach> breach{};  // that ended the trial
};

enum class Depth {
  // Over a row of events, by what a user could see. It changes the addresses of new blocks.
  behaviour,
  // For one event, by every byte that it leaves. It changes what fresh memory holds.
  memory,
};

// Runs the trial as often as it takes to clear its events or to name a cause.
Examination examine(Trial& trial, Depth depth, const Simulation& simulation);

}  // namespace rubato
