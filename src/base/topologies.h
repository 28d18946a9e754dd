#pragma once

#include <rubato/topology.h>

#include <functional>

namespace rubato {

// Calls `use` on the newest Topology of that size that the program has made outside events and still has, if any.
void with_topology_of(LpId size, const std::function<void(const Topology&)>& use);

}  // namespace rubato
