// What the machine, the cgroup and the resource limits allow this process.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>

namespace rubato {

struct CgroupLimits {
  std::optional<unsigned> cores;  // the CPU quota, rounded up
  std::optional<std::uint64_t> memory;
};

// The tightest limits of the process's cgroup and its ancestors, in version 1 or 2.
CgroupLimits read_cgroup_limits(const std::filesystem::path& root);
// This process's, read once.
const CgroupLimits& cgroup_limits();

// The least of the allowed nodes' memory, the cgroup's limit and the process's own. So many processes share the first
// two.
std::uint64_t available_memory(std::size_t processes = 1);
// The lower of `ulimit -v` and `ulimit -d`.
std::uint64_t process_memory_limit();

std::uint64_t resident_memory();
std::uint64_t peak_memory();

}  // namespace rubato
