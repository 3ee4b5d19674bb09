#pragma once

#include <optional>
#include <string>
#include <vector>

#include "io/file/file.h"
#include "io/tiff/axes.h"
#include "io/tiff/tiff_format.h"

namespace sparseloc {

/// The whole planes of one file, and its metadata.
struct FileIndex {
  Path path;
  PlaneFormat format{};
  std::vector<PlaneAddress> planes{};
  bool cut_short = false;       ///< A further plane was begun or announced.
  int64_t declared_planes = 0;  ///< Zero if unknown.
  // What the planes show comes from the first of these that the file has.
  std::string ome_xml{};
  std::vector<PlaneNames> plane_names{};  ///< One for each plane.
  Axes axes{};
  std::optional<PixelSize> pixel_size{};  ///< Plausible or not.
  std::optional<double> z_step_nm{};
  std::optional<double> frame_time_ms{};
  std::vector<std::string> warnings{};

  /// Adds so many planes that were lost. Throws if they are absurdly many for the `stored` ones.
  void add_missing_planes(int64_t count, size_t stored);
};

/// Reads the metadata of a file in any format that we know. Throws on what cannot be a movie, but not on a file that
/// was cut short.
FileIndex index_file(const Path& path);

}  // namespace sparseloc
