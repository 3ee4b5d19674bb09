#pragma once

#include "io/movie/file_index.h"
#include "io/native/nd2_metadata.h"

namespace sparseloc {

/// Adds the axes that an ND2 experiment's loops run through, and any z step. Throws if they make no regular grid.
void add_nd2_loops(const Nd2Item& experiment, FileIndex& index);

}  // namespace sparseloc
