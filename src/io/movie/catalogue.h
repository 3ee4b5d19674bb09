#pragma once

#include <map>
#include <optional>
#include <vector>

#include "core/log.h"
#include "io/movie/file_index.h"

namespace sparseloc {

/// Every plane in a set of files, with what it shows.
struct Catalogue {
  struct Plane {
    PlaneAddress address;
    PlaneLabel label;
    uint32_t file = 0;
  };
  /// Files that one set of metadata describes. Its planes are in the order of time.
  struct Acquisition {
    std::vector<Plane> planes;
    /// For each position, the frames that were announced; empty if nothing was.
    std::vector<int64_t> declared_frames;
    bool cut_short = false;
  };

  std::vector<Path> files;
  PlaneFormat format;
  std::vector<Acquisition> acquisitions;
  std::map<int, std::optional<PixelSize>>
      pixel_sizes;  ///< Of each position, as its first file states it, plausible or not.
  std::optional<double> z_step_nm;
  std::optional<double> frame_time_ms{};
  std::map<int, std::string> channel_names;
};

Catalogue make_catalogue(const std::vector<Path>& inputs, Warnings& warnings);

}  // namespace sparseloc
