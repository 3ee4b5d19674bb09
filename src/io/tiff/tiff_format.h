#pragma once

#include <cstdint>
#include <string>

#include "core/image.h"

namespace sparseloc {

/// Limits on what a file may claim, checked before anything is allocated for it.
inline constexpr int kMaxFrameSide = 32'768;
inline constexpr size_t kMaxFrameArea = size_t{16'384} * 16'384;
inline constexpr int kMaxFrames = 50'000'000;

inline constexpr const char* kHowToConvert =
    "export the movie as TIFF, for example with Fiji or Bio-Formats' bfconvert";

struct SampleType {
  enum class Kind { unsigned_integer, signed_integer, floating };

  Kind kind = Kind::unsigned_integer;
  int bits = 16;

  size_t bytes() const { return static_cast<size_t>(bits) / 8; }
  /// Such as "uint16".
  std::string name() const;
  /// The largest value, at which a camera's pixel must have clipped; infinite for floats.
  double ceiling() const;
  /// Converts samples in this machine's byte order. Values that a float cannot hold become NaN.
  void convert(const char* samples, size_t count, float* values) const;
  bool operator==(const SampleType&) const = default;
};

struct PlaneFormat {
  Size size;
  SampleType type;

  /// Throws on a size beyond the limits.
  static PlaneFormat checked(double width, double height, SampleType type);

  size_t bytes() const { return size.area() * type.bytes(); }
  bool operator==(const PlaneFormat&) const = default;
};

/// Where one plane lies in its file.
struct PlaneAddress {
  enum class Kind : uint8_t {
    directory,
    bare_little_endian,
    bare_big_endian,
    zlib,
    zstd,
    zstd_by_byte,  ///< All the low bytes, and then all the high ones.
    missing        ///< It was lost, and keeps its place so that the later ones keep their numbers.
  };

  uint64_t offset = 0;  ///< Of its directory, or of the pixels of a plane that has none.
  Kind kind = Kind::directory;
  uint8_t component = 0;  ///< Which of the channels that are stored pixel by pixel.
  uint8_t components = 1;
  uint8_t row_padding = 0;    ///< In bytes.
  uint32_t packed_bytes = 0;  ///< Of a compressed plane.
};

}  // namespace sparseloc
