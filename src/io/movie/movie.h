#pragma once

#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "core/localization.h"
#include "io/movie/catalogue.h"
#include "io/tiff/tiff_reader.h"

namespace sparseloc {

/// Which part of a multi-dimensional acquisition to read. Both count from 1.
struct MovieChoice {
  std::optional<int> channel;
  std::optional<int> position;
  bool first_by_default = false;  ///< Otherwise several channels or positions and no choice is an error.
};

struct MovieInfo {
  std::vector<Path> files;
  PlaneFormat format;
  int frames = 0;
  int64_t declared_frames = 0;  ///< More than `frames` when the acquisition was cut short.
  bool has_slices_and_time = false;
  int channels = 1;
  int positions = 1;
  int channel = 1;  ///< This and the next are the ones that are read.
  int position = 1;
  std::optional<PixelSize> stated_pixel_size;  ///< As the metadata has it, plausible or not.
  std::vector<std::string> warnings;

  /// The stated pixel size, if pixels are square and an SMLM camera could have them.
  std::optional<double> pixel_size_nm() const;
};

/// The frames of one channel at one position, from any TIFF layout that microscopes write.
class Movie {
 public:
  /// `inputs` are files or folders. Reads the metadata, and throws on anything that is not one movie.
  explicit Movie(const std::vector<Path>& inputs, MovieChoice choice = {});

  const MovieInfo& info() const { return info_; }
  /// The pixels as stored. Safe to call from several threads.
  Image read(FrameNumber frame, Rect part) const;
  Image read(FrameNumber frame) const { return read(frame, Rect::covering(info_.format.size)); }

 private:
  struct Frame {
    PlaneAddress address;
    uint32_t file;
  };
  struct OpenFile {
    uint32_t file = 0;
    std::unique_ptr<TiffReader> reader;
  };

  MovieInfo info_;
  std::vector<Frame> frames_;
  mutable std::mutex mutex_;
  mutable std::vector<OpenFile> idle_;  ///< Each read takes one out, so that threads decode side by side.
};

}  // namespace sparseloc
