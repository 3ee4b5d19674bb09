#include "localize/diagnosis.h"

#include "core/text.h"

namespace sparseloc {
namespace {

std::string likely_psf_cause(const Calibration& calibration) {
  const Calibration::Origins& origins = calibration.origins;
  if (calibration.beads())
    return "the PSF of --beads does not fit the movie: check that both have the same optics and pixel size";
  std::vector<std::string> given;
  if (origins.fwhm == Origin::given && calibration.psf.shape != PsfShape::image) given.emplace_back("--fwhm");
  if (origins.psf_shape == Origin::given) given.emplace_back("--psf");
  if (!given.empty()) return "the PSF that was given is wrong: try without " + join(given, " and ");
  if (origins.fwhm == Origin::calibration) return "the calibration does not suit this movie: try without --calibration";
  return "molecules lie far out of focus, or the camera clips: give --saturation if it does";
}

const char* likely_background_cause(bool is_given) {
  return is_given ? "the background is not what --background says: try without that option"
                  : "the background has fine structure that changes, or the camera has a pattern: compare the report's "
                    "background map with the widefield image";
}

void diagnose_residual(const ResidualSums& sums, const Calibration& calibration, bool is_background_given,
                       Warnings& warnings) {
  // Good fits of real movies reach 1.3. The second term allows for chance in a few pixels.
  const auto is_high = [](double mean, double pixels) { return mean > 1.45 + 8 / std::sqrt(pixels + 1); };
  // The pixels' own gains differ by a few percent. That shows on very bright molecules, and is allowed for; so is blur.
  const bool is_allowed_for = calibration.tracks &&
                              (calibration.tracks->shape_error < 0.05 || calibration.tracks->motion) &&
                              calibration.origins.fwhm == Origin::estimated;
  if (!is_allowed_for && is_high(sums.lit_mean(), sums.lit_pixels) && sums.lit_mean() > 1.15 * sums.dark_mean()) {
    warnings.add(
        "the model does not fit: the residual on molecules has {:.2g} times the variance of the noise, so the rows "
        "may be less exact than stated; likely {}",
        sums.lit_mean(), likely_psf_cause(calibration));
  } else if (is_high(sums.dark_mean(), sums.dark_pixels)) {
    warnings.add(
        "the model does not fit: the residual between molecules has {:.2g} times the variance of the noise, so the "
        "rows may be less exact than stated; likely {}",
        sums.dark_mean(), likely_background_cause(is_background_given));
  }
}

void diagnose_patterns(const RowPatterns& patterns, const Calibration& calibration, bool is_background_given,
                       Warnings& warnings) {
  constexpr double kMostShare = 0.08;
  const double limit = kMostShare + 2 / std::sqrt(static_cast<double>(patterns.rows()) + 1);
  log_debug(
      "{:.1f}% of the rows crowd, {:.1f}% never blink, {:.1f}% pair up, and {:.1f}% overlap, against {:.1f}% by chance",
      100 * patterns.satellite_share(), 100 * patterns.steady_share(), 100 * patterns.pairing().share,
      100 * patterns.overlap_share(), 100 * patterns.chance_overlap_share());
  if (const auto [share, distance_nm] = patterns.pairing(); share > limit + 0.12 && !calibration.beads()) {
    warnings.add(
        "the spots are not single peaks: they come in pairs about {:.1f} um apart, as the lobes of a double helix or a "
        "tetrapod do, and each has become a row; give a z-stack of beads with --beads",
        distance_nm / 1000);
  }
  if (patterns.satellite_share() > limit) {
    warnings.add(
        "{:.0f}% of the rows are faint ones that crowd around brighter ones, and are probably false; likely {}",
        100 * patterns.satellite_share(), likely_psf_cause(calibration));
  }
  if (patterns.steady_share() > limit) {
    warnings.add("{:.0f}% of the rows lie where the light never blinks, and are probably false; likely {}",
                 100 * patterns.steady_share(), likely_background_cause(is_background_given));
  }
}

/// In a crowd, a plain spot is often two molecules, so only rows that lie closer than chance has them count as split.
void diagnose_plain_spots(const PlainSpotCounts& spots, const RowPatterns& patterns, const Calibration& calibration,
                          Warnings& warnings) {
  const auto is_many = [&](double count) { return count > 0.05 * spots.count() + std::sqrt(spots.count()) / 2 + 1; };
  if (is_many(spots.with_none)) {
    warnings.add(
        "{:.0f}% of the plain spots, which any simple fitter would find, got no row; they may have been taken for haze "
        "or for background, so compare the report's background map with the widefield image",
        100 * spots.with_none / spots.count());
  }
  // A split makes two rows overlap, and one of them false. A faint one beside a bright one counts in full.
  const double overlap = patterns.overlap_share() - patterns.chance_overlap_share();
  const double excess = std::max(overlap, overlap / 2 + patterns.satellite_share());
  // Lasting molecules hide that excess. But chance never puts this many rows into lone pairs: before that, it leaves
  // few spots alone.
  const bool are_many_in_pairs = 2 * spots.with_several > 0.33 * spots.rows + 2 * std::sqrt(spots.rows);
  if (is_many(spots.with_several) &&
      (are_many_in_pairs || excess > 0.08 + 2 / std::sqrt(static_cast<double>(patterns.rows()) + 1))) {
    warnings.add(
        "{:.0f}% of the plain spots got several rows, more than their density explains; likely molecules move, or {}",
        100 * spots.with_several / spots.count(), likely_psf_cause(calibration));
  }
  constexpr double kMostOverlapForDepth = 0.6;
  if (calibration.measures_depth() && patterns.overlap_share() > kMostOverlapForDepth) {
    warnings.add(
        "{:.0f}% of the rows overlap another, and in such a crowd z is drawn towards the focus, and is less sure than "
        "its uncertainty says; lower the density if z matters",
        100 * patterns.overlap_share());
  }
}

/// Links go wrong as often as another molecule lies within a step.
void diagnose_links(const RowPatterns& patterns, const Calibration& calibration, Warnings& warnings) {
  constexpr double kMostRivals = 0.08;
  if (!calibration.tracks || !calibration.tracks->motion) return;
  // Rows overlap within two sigmas, so this is the density where the molecules are.
  const double density = -std::log1p(-patterns.chance_overlap_share()) / (4 * kPi * square(calibration.psf.sigma_nm()));
  const StepMixture::States& shares = calibration.tracks->motion->steps.shares;
  double rivals = 0;
  for (size_t state = 0; state < shares.size(); ++state)
    rivals += shares[state] * std::min(2 * kPi * square(StepMixture::size_nm(state)) * density, 1.0);
  log_debug("{:.2f} other molecules lie within a step", rivals);
  if (rivals > kMostRivals) {
    warnings.add(
        "molecules move so far for their density that {:.0f}% have another within one step, so some links are wrong, "
        "and the steps come out too short; light fewer molecules, or take shorter frames",
        100 * rivals);
  }
}

/// A molecule that stays lit all along a movie looks just like a dim bead.
void diagnose_beads(const FrameStats& stats, const RowPatterns& patterns, const Calibration& calibration,
                    Warnings& warnings) {
  if (!calibration.tracks || calibration.scenery.beads_alone || stats.left_out.fiducial == 0) return;
  const auto dim = std::ranges::count_if(calibration.scenery.fiducials, [&](const Fiducial& bead) {
    return bead.light > 0 && bead.light < 2 * calibration.tracks->typical_light();
  });
  if (static_cast<double>(dim) > 0.1 * patterns.rows_per_frame()) {
    warnings.add(
        "{} steady spots that are no brighter than molecules were taken for beads, and are in fiducials.csv instead of "
        "the table; check them in the report",
        dim);
  }
}

}  // namespace

void diagnose(const FrameStats& stats, const RowPatterns& patterns, int frames, const Calibration& calibration,
              Warnings& warnings, bool is_background_given) {
  const ResidualSums& sums = stats.residual;
  // The grid of the paper's solvers leaves a residual even when the model is right.
  if (calibration.tracks) {
    diagnose_residual(sums, calibration, is_background_given, warnings);
    diagnose_patterns(patterns, calibration, is_background_given, warnings);
    diagnose_plain_spots(stats.plain_spots, patterns, calibration, warnings);
    diagnose_links(patterns, calibration, warnings);
    diagnose_beads(stats, patterns, calibration, warnings);
  }
  if (stats.blank_frames > 0) {
    warnings.add("{:.0f} of {} frames are blank, constant, saturated or not numbers, and gave no molecules",
                 stats.blank_frames, frames);
  }
  const double masked = sums.masked_pixels / std::max(sums.masked_pixels + sums.lit_pixels + sums.dark_pixels, 1.0);
  if (masked > 0.01) {
    const std::string text = fmt::format(
        "{:.1f}% of the pixels were left out as saturated, hot, far below the offset or not numbers; molecules there "
        "are lost or less precise",
        100 * masked);
    masked > 0.1 ? warnings.add("{}", text) : warnings.note("{}", text);
  }
  if (stats.unconverged_frames > 0) {
    warnings.add("the solver reached its iteration limit on {:.0f} of {} frames; a larger --rho usually helps",
                 stats.unconverged_frames, frames);
  }
}

}  // namespace sparseloc
