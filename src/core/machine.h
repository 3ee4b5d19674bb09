#pragma once

#include <cstddef>
#include <span>

namespace sparseloc {

/// The cores that this process may use: its CPU affinity, capped by its control groups' CPU quota.
int available_cores();

/// The machine's memory, capped by this process's and its control groups' limits.
double available_memory_bytes();

/// Has the allocator reuse one frame's images for the next, and not hand them back to the system each time. It
/// concerns the whole process, so it is for programs to call, and not for the library.
void keep_freed_memory();

/// Hands what the allocator has kept back to the system, before a step that needs memory in other sizes.
void return_freed_memory();

}  // namespace sparseloc
