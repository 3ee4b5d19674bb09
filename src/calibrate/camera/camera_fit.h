#pragma once

#include "calibrate/calibrate.h"
#include "calibrate/camera/noise.h"
#include "core/log.h"

namespace sparseloc {

/// Keeps a calibration's camera in step with what the movie has shown of it so far. What the options give wins.
class CameraFit {
 public:
  /// Measures the camera on the sample; or, if it `is_saved`, only what belongs to one movie. `options` and
  /// `calibration` must outlive this object.
  CameraFit(const Sample& sample, const CalibrationOptions& options, Calibration& calibration, bool is_saved);

  /// The frames of the sample in which the laser is on.
  const Sample& illuminated() const { return illuminated_; }

  /// Whether the molecules' own shot noise is worth measuring too.
  bool is_unsure() const;
  /// Adds the molecules' measurement of the noise. True if that changed the noise notably.
  bool improve(const std::optional<NoiseFit>& other);

  /// Says what the movie leaves open, and where it contradicts the options or the saved camera.
  void comment(Warnings& warnings) const;

 private:
  void estimate(const Sample& sample);
  void reuse(const Sample& sample);
  void adopt_measured(const NoiseFit& fit);
  void apply_given();
  void comment_on_offset(const NoiseFit& fit, Warnings& warnings) const;

  const CalibrationOptions& options_;
  Calibration& calibration_;
  bool is_saved_;
  Sample illuminated_;
  std::optional<NoiseFit> fit_;
  QuietPixels quiet_;
};

}  // namespace sparseloc
