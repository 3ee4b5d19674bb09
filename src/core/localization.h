#pragma once

#include <cstdint>

namespace sparseloc {

/// Frames count from 1.
using FrameNumber = int32_t;
inline constexpr FrameNumber kLastFrameNumber = 1'000'000'000;

struct FrameRange {
  FrameNumber first = 1;
  FrameNumber last = 0;  ///< Included.

  int count() const { return last - first + 1; }
  bool contains(FrameNumber frame) const { return frame >= first && frame <= last; }
  bool operator==(const FrameRange&) const = default;
};

inline constexpr int64_t kNoTrack = -1;

/// Where a table keeps a row's other columns: as read, its place in the file.
enum class SourceRow : uint32_t {};

/// One row of a table. (0, 0) is the outer corner of the full frame's first pixel, and x runs along its rows.
struct Localization {
  FrameNumber frame = 1;
  SourceRow source_row{};
  double x_nm = 0;
  double y_nm = 0;
  float sigma_nm = 0;          ///< Width of its spot, as FWHM / 2.355.
  float photons = 0;           ///< Light of the molecule in this frame.
  float background = 0;        ///< Photons a pixel beneath it.
  float background_noise = 0;  ///< Standard deviation of that background.
  float uncertainty_nm = 0;    ///< Standard deviation of the position on each axis.
  float probability = 1;       ///< That the molecule exists.
  int64_t track = kNoTrack;    ///< The same in all the rows of one molecule.
  float z_nm = 0;
  float z_uncertainty_nm = 0;
};

}  // namespace sparseloc
