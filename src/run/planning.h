#pragma once

#include "run/manifest.h"
#include "run/request.h"

namespace sparseloc {

/// The frames that the request asks for, in all its shards. Throws when the movie does not have them.
FrameRange requested_frames(const LocalizeRequest& request, const InputMovie& input);

/// A manifest with only the identity and the checksum, which is enough to compare with an earlier run.
/// Reads each of `own_frames` once, so a damaged one is found before any work.
Manifest identify(const LocalizeRequest& request, const InputMovie& input, FrameRange own_frames);

/// Calibrates, and fills in the rest of the manifest.
void complete_manifest(const LocalizeRequest& request, const InputMovie& input, Manifest& manifest);

}  // namespace sparseloc
