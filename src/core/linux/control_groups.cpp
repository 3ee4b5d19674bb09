#include "core/linux/control_groups.h"

#include <algorithm>
#include <fstream>

#include "core/text.h"

namespace sparseloc {
namespace {

namespace fs = std::filesystem;

/// No limit is written as "max" or as -1, and neither passes here.
void tighten(const fs::path& group, GroupLimits& limits) {
  double quota = 0;
  double period = 0;
  const bool has_quota =
      (std::ifstream(group / "cpu.max") >> quota >> period) ||
      (std::ifstream(group / "cpu.cfs_quota_us") >> quota && std::ifstream(group / "cpu.cfs_period_us") >> period);
  if (has_quota && quota > 0 && period > 0) limits.cores = std::min(limits.cores, quota / period);
  for (const char* name : {"memory.max", "memory.limit_in_bytes"}) {
    if (double bytes = 0; std::ifstream(group / name) >> bytes && bytes > 0)
      limits.memory_bytes = std::min(limits.memory_bytes, bytes);
  }
}

}  // namespace

GroupLimits control_group_limits(const fs::path& membership, const fs::path& mount) {
  GroupLimits limits;
  tighten(mount, limits);
  std::ifstream lines(membership);
  // Each line is "number:controllers:path". Version 1 mounts each set of controllers in a folder of that name.
  for (std::string line; std::getline(lines, line);) {
    const std::vector<std::string_view> parts = split(line, ':');
    if (parts.size() < 3) continue;
    fs::path group = mount / parts[1];
    tighten(group, limits);
    for (const fs::path& step : fs::path(line.substr(parts[0].size() + parts[1].size() + 2)).relative_path()) {
      if (step == "..") break;
      tighten(group /= step, limits);
    }
  }
  return limits;
}

}  // namespace sparseloc
