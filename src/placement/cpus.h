#pragma once

#include <functional>
#include <span>
#include <vector>

#include "machine/machine.h"

namespace rubato {

// Picks a CPU for each worker: whole cores before their siblings, on as few nodes as will hold them, and only those
// that `claim` grants. Neighbouring workers, and so neighbouring LPs, get neighbouring CPUs.
// Gives none if there are too few; the kernel's scheduler then does better than pinning would.
std::vector<Cpu> choose_cpus(std::span<const Cpu> allowed, unsigned workers, const std::function<bool(int)>& claim);

}  // namespace rubato
