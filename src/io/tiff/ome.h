#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "io/tiff/tiff_index.h"

namespace sparseloc {

/// One `Image` element: for a microscope, one stage position.
struct OmeImage {
  Axes axes;
  std::optional<PixelSize> pixel_size;
  std::optional<double> z_step_nm;
  std::optional<double> frame_time_ms{};
};

/// One `TiffData` element: consecutive planes of an image, in consecutive pages of a file.
struct OmeRun {
  int image = 0;
  int64_t first_page = 0;
  int64_t first_plane = 0;
  int64_t count = 0;
};

struct OmeFile {
  std::string uuid;
  std::vector<OmeRun> runs;
};

struct OmeDocument {
  std::string uuid;           ///< Of the file that holds this XML.
  std::string metadata_file;  ///< Where the rest is, if this XML only points there.
  std::vector<OmeImage> images;
  std::map<std::string, OmeFile> files;  ///< By the name that each had when it was saved, which may be empty.
};

/// Throws when the XML is malformed or claims absurd sizes.
OmeDocument parse_ome(std::string_view xml);

}  // namespace sparseloc
