#include <doctest/doctest.h>
#include <unistd.h>

#include <fstream>

#include "machine/claims.h"
#include "machine/limits.h"

using namespace rubato;

TEST_CASE("a CPU can be claimed by one run at a time") {
  const int cpu = 1'000'000 + getpid();
  CpuClaims first;
  CpuClaims second;
  CHECK(first.claim(cpu));
  CHECK_FALSE(second.claim(cpu));
  first.release_all();
  CHECK(second.claim(cpu));
}

TEST_CASE("the tightest limits of a cgroup and its ancestors hold") {
  const auto root = std::filesystem::temp_directory_path() / ("rubato-cgroup-" + std::to_string(getpid()));
  const auto put = [&](const char* file, const char* text) {
    std::filesystem::create_directories((root / file).parent_path());
    std::ofstream(root / file) << text;
  };
  put("proc/self/cgroup", "0::/job/step\n");
  put("sys/fs/cgroup/job/cpu.max", "250000 100000\n");
  put("sys/fs/cgroup/job/memory.max", "max\n");
  put("sys/fs/cgroup/job/step/cpu.max", "max 100000\n");
  put("sys/fs/cgroup/job/step/memory.max", "1048576\n");
  const CgroupLimits limits = read_cgroup_limits(root);
  CHECK(limits.cores == 3);
  CHECK(limits.memory == 1048576);

  put("sys/fs/cgroup/cpu/task/cpu.cfs_quota_us", "200000\n");
  put("sys/fs/cgroup/cpu/task/cpu.cfs_period_us", "100000\n");
  for (const char* line : {"4:cpu,cpuacct:/task\n", "4:cpuacct,cpu:/task\n", "4:cpu:/task\n"}) {
    put("proc/self/cgroup", line);
    CHECK(read_cgroup_limits(root).cores == 2);
  }
  put("proc/self/cgroup", "4:cpuset:/task\n");
  CHECK_FALSE(read_cgroup_limits(root).cores);
  std::filesystem::remove_all(root);
}
