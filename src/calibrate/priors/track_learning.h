#pragma once

#include "calibrate/calibration.h"
#include "calibrate/priors/chains.h"

namespace sparseloc {

/// The frames in which a track model is learned and judged, and what it starts from.
struct TrackLearning {
  const Sample& sample;
  std::optional<double> fixed_background;
  DensityMap density;
  double persistence = 0;                 ///< As `measure_persistence` gives it.
  double plain_light = 0;                 ///< Of the base.
  std::optional<double> fixed_fwhm_nm{};  ///< Of the pupil in focus.
};

/// Learns a calibration's `tracks` on pieces from all over the movie, and improves its pupil and its background map.
class TrackLearner {
 public:
  /// Both must outlive this object. The calibration has its camera, its scenery and a PSF to start from.
  TrackLearner(const TrackLearning& task, Calibration& calibration);

  /// Lets the priors follow a change of the calibration's camera or PSF. The chains keep their maps.
  void settle();

  Chains& chains() { return *chains_; }
  int piece_count() const { return piece_count_; }
  bool sees_whole_field() const { return chains_->piece(0).part == calibration_.scenery.region; }

 private:
  std::vector<Piece> pieces(int count, int length) const;
  void probe();
  void save_priors();
  TrackPriors priors_for(const TrackModel& model) const;
  Pupil at_likeliest_height(Pupil pupil, Chains::Frames frames, TrackModel model) const;

  const TrackLearning& task_;
  Calibration& calibration_;
  DepthPsf bead_psf_;
  FramePreparer preparer_;
  int piece_count_ = 0;
  float typical_light_ = 0;
  float level_ = 0;  ///< Of the background.
  std::unique_ptr<Chains> chains_;
};

/// An ordinary objective's pupil, to start from.
Pupil first_pupil(double fwhm_pixels);

}  // namespace sparseloc
