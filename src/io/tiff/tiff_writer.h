#pragma once

#include "core/image.h"
#include "core/pairing.h"
#include "io/file/file.h"
#include "io/file/png_encoder.h"

namespace sparseloc {

/// Writes pages of one size to a TIFF that ImageJ opens as a calibrated stack.
///
/// ImageJ reads only the first directory of a stack, and takes the planes to follow each other without a gap. libtiff
/// cannot lay a file out like that, so this does: the first directory, all the planes, then the other directories.
/// Past 4 GB there is no room for those, and ImageJ leaves them out too.
class TiffWriter {
 public:
  enum class Type { uint16, float32 };

  struct Options {
    Size size;
    int pages = 1;
    Type type = Type::float32;        ///< Values are rounded and clipped to fit.
    double pixel_size_nm = 0;         ///< 0 writes no calibration.
    Point origin_nm{};                ///< Of the first pixel's outer corner.
    bool pages_are_channels = false;  ///< Otherwise they are frames.
    std::vector<Rgb> colours{};       ///< Of each channel, for ImageJ; or none.
  };

  TiffWriter(const Path& path, const Options& options);

  void add_page(const Image& image);

  /// Gives the file its name. All its pages must have been added.
  void commit();

 private:
  uint64_t plane_bytes() const { return options_.size.area() * (options_.type == Type::uint16 ? 2 : 4); }
  std::string directory(int page) const;

  Options options_;
  AtomicFile output_;
  std::string description_;
  std::string colour_tables_;
  uint64_t first_plane_ = 0;
  uint64_t later_directory_bytes_ = 0;
  bool has_all_directories_ = false;
  int pages_written_ = 0;
};

}  // namespace sparseloc
