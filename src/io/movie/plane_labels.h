#pragma once

#include <optional>
#include <vector>

#include "io/tiff/ome.h"

namespace sparseloc {

/// For each plane of a file, what it shows; nothing for a plane that the metadata leaves out.
using PlaneLabels = std::vector<std::optional<PlaneLabel>>;

/// The entry of a document that spans several files for the one that now has this name and UUID.
const OmeFile* find_ome_file(const OmeDocument& document, const std::string& name, const std::string& uuid);

/// Labels by OME-XML. `earlier_planes` counts those in the earlier parts of the file's series.
PlaneLabels label_by_ome(const TiffIndex& file, const OmeDocument& document, const OmeFile* entry,
                         int64_t earlier_planes);

/// Labels by Micro-Manager's tags or ImageJ's description, or else as one channel in order.
PlaneLabels label_without_ome(const TiffIndex& file, int64_t earlier_planes);

}  // namespace sparseloc
