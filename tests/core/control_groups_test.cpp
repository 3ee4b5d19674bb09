#include <gtest/gtest.h>

#include "core/linux/control_groups.h"
#include "support/places.h"

namespace sparseloc::testing {
namespace {

TEST(ControlGroups, TakesTheTightestLimitOnTheWayUp) {
  const TempDir dir;
  dir.write("v2/slurm/job/step/cpu.max", "max 100000\n");
  dir.write("v2/slurm/job/cpu.max", "300000 100000\n");
  dir.write("v2/slurm/job/memory.max", "8000\n");
  dir.write("v2/slurm/memory.max", "5000\n");
  dir.write("v1/cpu,cpuacct/job/cpu.cfs_quota_us", "150000\n");
  dir.write("v1/cpu,cpuacct/job/cpu.cfs_period_us", "50000\n");
  dir.write("v1/memory/job/memory.limit_in_bytes", "5000\n");
  for (const auto& [mount, membership] :
       {std::pair("v2", "0::/slurm/job/step\n"), {"v1", "4:memory:/job/step\n3:cpu,cpuacct:/job\n"}}) {
    const GroupLimits limits = control_group_limits(dir.write("cgroup", membership), dir / mount);
    EXPECT_EQ(limits.cores, 3) << mount;
    EXPECT_EQ(limits.memory_bytes, 5000) << mount;
  }
}

}  // namespace
}  // namespace sparseloc::testing
