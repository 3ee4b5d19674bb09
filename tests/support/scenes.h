#pragma once

#include <span>
#include <vector>

#include "analysis/score.h"
#include "calibrate/calibrate.h"
#include "io/table/spooled_table.h"
#include "simulate/simulator.h"

// Simulated movies in memory, and measures of what was found in them.
namespace sparseloc::testing {

struct TruthMovie {
  explicit TruthMovie(const SimulationOptions& options);

  FrameSource source() const;
  /// With the pixel size and the frame's size filled in.
  Calibration calibrate(CalibrationOptions options = {}, const std::optional<Calibration>& saved = {}) const;

  std::vector<Image> frames;
  std::vector<Localization> truth;
};

/// The truth about the default scene's microscope, for tracks of molecules of about this many photons.
Calibration known_calibration(double photons = 2000, double persistence = 0);

/// Adds light, in photons, with its shot noise, to a frame of the default scene's camera.
void add_light(const Image& photons, Image& frame, Random& random);

/// A frame without noise: Gaussian spots on a flat level. Positions are in pixels.
Image clean_frame(Size size, double fwhm_pixels, double level, const std::vector<Molecule>& molecules);

/// With all columns, and each row as its own source.
SpooledTable spooled(std::vector<Localization> rows);
/// As `postprocess --merge-tracks` gives them, or with a distance `--link`.
std::vector<Localization> joined(std::vector<Localization> rows, std::optional<double> link_nm = {});

/// `rows` are sorted by frame.
std::span<const Localization> rows_of_frame(std::span<const Localization> rows, FrameNumber frame);

Score score_at(std::span<const Localization> found, std::span<const Localization> truth, double tolerance_nm);

/// A row and the true molecule that it was paired with.
struct Match {
  Localization found;
  Localization truth;
};
std::vector<Match> matches(std::span<const Localization> found, std::span<const Localization> truth,
                           double tolerance_nm);

/// Those whose true molecule has no other within `gap_nm`, and lies within `reach_nm` of the default field's middle.
std::vector<Match> isolated(std::vector<Match> pairs, std::span<const Localization> truth, double gap_nm,
                            double reach_nm);

/// A link joins a molecule's rows in consecutive frames. Only those between `pairs`, which are in order of frame,
/// count.
struct LinkScore {
  double kept = 0;   ///< The percentage of the true links.
  double right = 0;  ///< The percentage of those that were made.
};
LinkScore score_links(const std::vector<Match>& pairs);

/// The percentage of coordinates within one stated uncertainty of the truth.
double within_uncertainty(const std::vector<Match>& pairs);

/// Pairs of rows closer than `distance_nm`, in any frames, over the number that chance gives in a square field.
double close_pairs_over_chance(std::span<const Localization> rows, double distance_nm, double side_nm);

/// The percentage of rows within `distance_nm` of any of `structure`.
double near_structure(std::span<const Localization> rows, std::vector<Localization> structure, double distance_nm);

/// The found depths against the true ones.
struct DepthFit {
  double slope = 0;
  double within_uncertainty = 0;  ///< In percent.
  double scatter_nm = 0;          ///< The RMS error, once its mean is removed.
};
DepthFit fit_depths(const std::vector<Match>& pairs);

}  // namespace sparseloc::testing
