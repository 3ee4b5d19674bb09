#pragma once

#include "io/file/json.h"
#include "run/input/request.h"

namespace sparseloc {

/// Joins the shards in `folder` into the results that a single run would have given, and leaves them in place.
/// Throws, naming them, if any are missing, unfinished, or of another run.
RunSummary merge_shards(const Path& folder, bool force);

/// The checksum of the pixels of all the shards in `folder`; null unless they are all there.
Json checksum_of_shards(const Path& folder);

}  // namespace sparseloc
