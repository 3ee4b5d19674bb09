#pragma once

#include <map>
#include <string>
#include <vector>

#include "core/image.h"
#include "io/tiff/tiff_format.h"

// Test movies, written without the product's own writer.
namespace sparseloc::testing {

/// Frames whose pixels fit in 7 bits and differ from each other's. `first` numbers the first.
std::vector<Image> patterned_frames(int count, int first = 0, Size size = {21, 18});

struct Encoding {
  SampleType type{};
  std::string mode = "w";  ///< libtiff's: "b" for big-endian, "8" for BigTIFF.
  uint16_t compression = 1;
  bool tiled = false;
};

/// By libtiff.
std::string encode_tiff(const std::vector<Image>& frames, const Encoding& encoding = {});

/// What libtiff would not write: a little-endian 16-bit file with any tags, laid out byte by byte.
struct RawTiff {
  enum class Layout {
    interleaved,  ///< Each directory, then its pixels.
    imagej,       ///< The first directory, all the pixels, then the other directories.
    one_directory
  };

  std::vector<Image> frames;
  Layout layout = Layout::interleaved;
  std::vector<std::string> descriptions{};
  std::map<uint16_t, uint32_t> tags{};    ///< Added to each directory, or replacing its own.
  std::vector<std::string> plane_json{};  ///< Micro-Manager's tag, for each frame.
  uint32_t pixels_per_unit = 0;
  uint32_t metamorph_planes = 0;
  uint32_t last_pointer = 0;

  std::string bytes() const;
};

}  // namespace sparseloc::testing
