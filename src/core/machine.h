#pragma once

namespace sparseloc {

/// The cores that this process may use: its CPU affinity, capped by its container's CPU quota.
int available_cores();

/// The machine's memory, capped by this process's and its container's limits.
double available_memory_bytes();

}  // namespace sparseloc
