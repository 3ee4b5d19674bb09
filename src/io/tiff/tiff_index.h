#pragma once

#include <optional>
#include <string>
#include <vector>

#include "io/file/file.h"
#include "io/tiff/axes.h"
#include "io/tiff/tiff_format.h"

namespace sparseloc {

/// The whole planes of one TIFF file, and its metadata.
struct TiffIndex {
  Path path;
  PlaneFormat format;
  std::vector<PlaneAddress> planes;
  bool cut_short = false;       ///< A further plane was begun or announced.
  int64_t declared_planes = 0;  ///< By ImageJ, tifffile or MetaMorph; 0 if unknown.
  // What the planes show comes from the first of these that the file has.
  std::string ome_xml;
  std::vector<PlaneNames> plane_names;  ///< One for each plane.
  Axes axes;
  std::optional<PixelSize> pixel_size;  ///< From the resolution tags, plausible or not.
};

/// Walks the file's directories once. Throws on what cannot be a movie, but not on a file that was cut short.
TiffIndex index_tiff(const Path& path);

}  // namespace sparseloc
