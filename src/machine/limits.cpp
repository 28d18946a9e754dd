#include "machine/limits.h"

#include <numa.h>
#include <numaif.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <fstream>
#include <string>

#include "machine/process_status.h"

namespace rubato {
namespace {

namespace fs = std::filesystem;

// Nothing for a missing file, "max" or -1, which all mean no limit.
std::optional<std::uint64_t> read_number(const fs::path& file, int position = 0) {
  std::ifstream in(file);
  std::int64_t number = 0;
  for (int i = 0; i <= position; ++i) in >> number;
  if (!in || number <= 0) return std::nullopt;
  return number;
}

template <class T>
void tighten(std::optional<T>& limit, std::uint64_t value) {
  if (!limit || value < *limit) limit = static_cast<T>(value);
}

void apply_folder(const fs::path& folder, CgroupLimits& limits) {
  for (const char* name : {"memory.max", "memory.limit_in_bytes"}) {
    if (const auto bytes = read_number(folder / name)) tighten(limits.memory, *bytes);
  }
  const auto apply_quota = [&](const char* quota_file, const char* period_file, int position) {
    const auto quota = read_number(folder / quota_file);
    const auto period = quota ? read_number(folder / period_file, position) : std::nullopt;
    if (quota && period) tighten(limits.cores, (*quota + *period - 1) / *period);
  };
  apply_quota("cpu.max", "cpu.max", 1);
  apply_quota("cpu.cfs_quota_us", "cpu.cfs_period_us", 0);
}

// The memory of the nodes that `numactl --membind` or a cpuset allows; 0 if the kernel won't say.
std::uint64_t allowed_node_memory() {
  // libnuma complains on standard error where a container forbids that call.
  if (get_mempolicy(nullptr, nullptr, 0, nullptr, 0) != 0 || numa_max_node() == 0) return 0;
  std::uint64_t total = 0;
  bitmask* allowed = numa_get_membind();
  for (int node = 0; node <= numa_max_node(); ++node) {
    if (numa_bitmask_isbitset(allowed, node)) total += std::max(0LL, numa_node_size64(node, nullptr));
  }
  numa_bitmask_free(allowed);
  return total;
}

}  // namespace

CgroupLimits read_cgroup_limits(const fs::path& root) {
  CgroupLimits limits;
  std::ifstream groups(root / "proc/self/cgroup");
  for (std::string id, controllers, group;
       std::getline(groups, id, ':') && std::getline(groups, controllers, ':') && std::getline(groups, group);) {
    const auto apply_mount = [&](const std::string& name) {
      fs::path folder = root / "sys/fs/cgroup" / name;
      apply_folder(folder, limits);
      for (const fs::path& step : fs::path(group).relative_path()) apply_folder(folder /= step, limits);
    };
    // Version 1 lists controllers that are mounted together in any order, and has a link for each to their folder.
    apply_mount(controllers);
    for (const std::string name : {"cpu", "memory"}) {
      if (("," + controllers + ",").find("," + name + ",") != std::string::npos && name != controllers)
        apply_mount(name);
    }
  }
  return limits;
}

const CgroupLimits& cgroup_limits() {
  static const CgroupLimits limits = read_cgroup_limits("/");
  return limits;
}

std::uint64_t process_memory_limit() {
  std::uint64_t bytes = UINT64_MAX;
  for (const auto resource : {RLIMIT_AS, RLIMIT_DATA}) {
    if (rlimit limit{}; getrlimit(resource, &limit) == 0) bytes = std::min<std::uint64_t>(bytes, limit.rlim_cur);
  }
  return bytes;
}

std::uint64_t available_memory(std::size_t processes) {
  std::uint64_t bytes = allowed_node_memory();
  if (bytes == 0) bytes = static_cast<std::uint64_t>(sysconf(_SC_PHYS_PAGES)) * sysconf(_SC_PAGESIZE);
  bytes = std::min(bytes, cgroup_limits().memory.value_or(bytes));
  return std::min(bytes / processes, process_memory_limit());
}

std::uint64_t resident_memory() { return 1024 * process_status("VmRSS:"); }

// Not getrusage: its figure survives exec, so it may be the parent's.
std::uint64_t peak_memory() { return 1024 * process_status("VmHWM:"); }

}  // namespace rubato
