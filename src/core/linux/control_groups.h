#pragma once

#include <filesystem>
#include <limits>

namespace sparseloc {

struct GroupLimits {
  double cores = std::numeric_limits<double>::infinity();
  double memory_bytes = std::numeric_limits<double>::infinity();
};

/// The tightest limits of this process's control groups and of all those above them, in version 2 or version 1.
/// Containers set them at the top, and Slurm and systemd further down.
GroupLimits control_group_limits(const std::filesystem::path& membership = "/proc/self/cgroup",
                                 const std::filesystem::path& mount = "/sys/fs/cgroup");

}  // namespace sparseloc
