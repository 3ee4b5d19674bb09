#pragma once

#include <functional>
#include <span>
#include <vector>

#include "core/image.h"
#include "model/track.h"

namespace sparseloc {

/// A local maximum of a filtered image.
struct Peak {
  float x;  ///< In pixels, between their centres.
  float y;
  float score;  ///< The image's value there.
  float z = 0;  ///< Where that is looked for.

  Pixel pixel() const { return {static_cast<int>(x), static_cast<int>(y)}; }
};

/// Those above `least_score`, row by row.
std::vector<Peak> find_peaks(const Image& score, float least_score);

/// One track for each run of peaks that follow each other within `reach`, unless `is_same` objects. Each frame's score
/// is its light, and the highest one gives the place.
std::vector<Track> link_peaks(std::span<const std::vector<Peak>> frames, double reach,
                              const std::function<bool(const Peak&, const Peak&)>& is_same = {});

}  // namespace sparseloc
