#pragma once

#include <optional>

#include "model/camera/camera.h"
#include "model/psf/axis_profiles.h"

namespace sparseloc {

/// How a frame arises from molecules at continuous positions. Shared by all frames and threads.
struct ImagingModel {
  /// Positions are resolved to one part in this many of a pixel.
  static constexpr int kPhaseBits = 9;
  static constexpr int kPhases = 1 << kPhaseBits;

  /// A coordinate as a tabulated profile, and the pixel where that starts.
  struct Placement {
    int phase;
    int first;
  };

  ImagingModel(const Psf& psf, NoiseModel camera_noise, std::optional<double> level)
      : profiles(make_profiles(psf, kPhases)),
        packed(psf, kPhases, profiles),
        sigma(static_cast<float>(psf.sigma())),
        noise(camera_noise),
        fixed_background(level) {}

  int taps() const { return profiles[0].across.taps(); }
  Placement place(float position) const {
    const float scaled = position * kPhases;
    // Rounds down without the call that floor() is on the oldest processors.
    const int fine = static_cast<int>(scaled) - static_cast<int>(scaled < 0);
    const int phase = fine & (kPhases - 1);
    return {phase, (fine >> kPhaseBits) + profiles[0].across.first(phase)};
  }
  /// The noise of one pixel, times this, is the noise of a faint molecule's light.
  float spot_width() const { return static_cast<float>(std::sqrt(4 * kPi * (square(sigma) + 1.0 / 12))); }

  std::vector<TermProfiles> profiles;
  ProfileTable packed;
  float sigma;  ///< Of the PSF, in pixels.
  NoiseModel noise;
  std::optional<double> fixed_background;  ///< In ADU. Without it, each frame's is estimated.
};

/// The part of the plane from (left, top) up to, but without, (right, bottom).
struct Box {
  float left = 0;
  float top = 0;
  float right = 0;
  float bottom = 0;

  bool contains(float x, float y) const { return x >= left && x < right && y >= top && y < bottom; }
  float area() const { return (right - left) * (bottom - top); }
};

/// How precisely a frame shows the light of an isolated molecule, which sets the size of the sampler's steps.
struct Precision {
  float shot_variance = 0;  ///< For each unit of light.
  float background_variance = 0;

  /// The standard deviation, relative to the light.
  float of(float light) const { return std::sqrt(shot_variance * light + background_variance) / light; }
};

}  // namespace sparseloc
