#pragma once

#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "core/localization.h"
#include "core/names.h"
#include "io/movie/catalogue.h"
#include "io/tiff/tiff_reader.h"

namespace sparseloc {

/// How an image splitter puts two channels on one camera.
enum class Split { left_right, top_bottom };

template <>
struct Names<Split> {
  static constexpr std::array<std::string_view, 2> kNames{"left-right", "top-bottom"};
};

/// Which part of a multi-dimensional acquisition to read. Both count from 1.
struct MovieChoice {
  std::optional<int> channel;
  std::optional<int> position;
  bool first_by_default = false;  ///< Otherwise several channels or positions and no choice is an error.
  std::optional<Split> split{};
  int alternate = 1;        ///< So many channels take turns, frame by frame.
  bool is_z_stack = false;  ///< Otherwise slices at several times are worth a warning.
};

/// A movie that is not in a file.
struct FramesInMemory {
  PlaneFormat format;
  int frames = 0;
  std::function<Image(int index, Rect part)> read;  ///< Counts from 0, and is called from several threads.
};

struct MovieInfo {
  std::vector<Path> files;
  PlaneFormat format;
  int frames = 0;
  int64_t declared_frames = 0;             ///< More than `frames` when the acquisition was cut short.
  std::vector<FrameRange> missing_frames;  ///< Lost on the way to the file. They count, and read as NaN.
  Rect part;                               ///< Of each frame that the channel takes.
  int channels = 1;
  int positions = 1;
  int channel = 1;  ///< This and the next are the ones that are read.
  int position = 1;
  int stored_channel = 1;  ///< The file's own, before any split or alternation.
  int stored_channels = 1;
  int turn = 0;                            ///< Of the channel among those that alternate, from 0.
  int half = 0;                            ///< The same among the halves of a frame.
  std::vector<std::string> channel_names;  ///< Of the file's own, if it numbers them in another way than we do.
  int slices = 1;                          ///< How many different depths the metadata gives the frames.
  std::optional<double> z_step_nm;
  std::optional<double> frame_time_ms;         ///< From the start of one frame to that of the next.
  std::optional<PixelSize> stated_pixel_size;  ///< As the metadata has it, plausible or not.
  std::vector<std::string> warnings;

  /// The stated pixel size, if pixels are square and an SMLM camera could have them.
  std::optional<double> pixel_size_nm() const;
};

/// The first or the second half of a frame, or all of it.
Rect half_of(Size size, std::optional<Split> split, int half);

/// The frames of one channel at one position, from any file or set of files that we read.
class Movie {
 public:
  /// `inputs` are files or folders. Reads the metadata, and throws on anything that is not one movie.
  explicit Movie(const std::vector<Path>& inputs, MovieChoice choice = {});
  Movie(const FramesInMemory& frames, MovieChoice choice);

  const MovieInfo& info() const { return info_; }
  /// The pixels as stored. Safe to call from several threads.
  Image read(FrameNumber frame, Rect part) const;
  Image read(FrameNumber frame) const { return read(frame, Rect::covering(info_.format.size)); }
  /// Frames with the same number were taken at the same depth.
  int slice_of(FrameNumber frame) const { return frames_.at(frame - 1).slice; }

 private:
  struct Frame {
    PlaneAddress address;
    uint32_t file;
    int slice;
  };
  struct OpenFile {
    uint32_t file = 0;
    std::unique_ptr<TiffReader> reader;
  };

  void select(Catalogue catalogue, MovieChoice choice, const std::string& name, Warnings& warnings);
  void take_frames(const Catalogue& catalogue, int channel, int position, int turn, int turns);

  MovieInfo info_;
  std::vector<Frame> frames_;
  std::function<Image(int, Rect)> read_memory_;
  mutable std::mutex mutex_;
  mutable std::vector<OpenFile> idle_;  ///< Each read takes one out, so that threads decode side by side.
};

}  // namespace sparseloc
