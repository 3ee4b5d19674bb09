#pragma once

#include <optional>
#include <string>
#include <vector>

#include "io/file/file.h"
#include "io/tiff/imagej.h"
#include "io/tiff/tiff_format.h"

namespace sparseloc {

/// What a plane shows. All count from 0.
struct PlaneLabel {
  int position = 0;
  int channel = 0;
  int64_t time = 0;
};

struct PixelSize {
  double x_nm = 0;
  double y_nm = 0;
  std::string source;  ///< Such as "OME metadata".
};

/// The whole planes of one TIFF file, and its metadata.
struct TiffIndex {
  Path path;
  PlaneFormat format;
  std::vector<PlaneAddress> planes;
  bool cut_short = false;       ///< A further plane was begun or announced.
  int64_t declared_planes = 0;  ///< By ImageJ or MetaMorph; 0 if unknown.
  std::optional<ImageJDescription> imagej;
  std::string ome_xml;
  std::vector<PlaneLabel> plane_labels;  ///< From Micro-Manager's tag on each plane, in files without OME-XML.
  std::optional<PixelSize> pixel_size;   ///< From the resolution tags, plausible or not.
};

/// Walks the file's directories once. Throws on what cannot be a movie, but not on a file that was cut short.
TiffIndex index_tiff(const Path& path);

}  // namespace sparseloc
