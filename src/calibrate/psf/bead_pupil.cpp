#include "calibrate/psf/bead_pupil.h"

#include <numeric>

#include "calibrate/psf/scan_checks.h"
#include "core/filters.h"
#include "core/linear_algebra.h"
#include "core/log.h"
#include "core/numeric.h"

namespace sparseloc {
namespace {

/// Compares pupils with a few planes of a bead stack. The parameters are the pupil's changes from a start, in units of
/// their usual spreads, and then where the beads are.
class BeadMisfit {
 public:
  static constexpr size_t kParameters = Pupil::kTerms + 3;

  BeadMisfit(const PsfStack& beads, const Pupil& start, double pixel_nm, bool knows_optics)
      : beads_(beads),
        start_(start),
        pixel_nm_(pixel_nm),
        knows_optics_(knows_optics),
        focus_(sharp_middle(beads.planes)) {
    reach_nm_ = std::clamp(
        0.9 * beads.z_step_nm * std::min(focus_, static_cast<double>(beads.planes.size()) - 1 - focus_), 200.0, 800.0);
    radius_ = std::min(static_cast<int>(2.2 / start[Pupil::cutoff]), beads.centre() - 1);
  }

  Pupil pupil_of(const std::vector<double>& parameters) const {
    Pupil pupil = start_;
    for (size_t term = 0; term < Pupil::height; ++term) {
      if (knows_optics_ && (term == Pupil::cutoff || term == Pupil::aperture)) continue;
      const Pupil::Range& range = Pupil::kRanges.at(term);
      pupil[term] = std::clamp(pupil[term] + range.spread * parameters[term], range.low, range.high);
    }
    return pupil;
  }

  /// Relative to the beads' own size, and then a weak pull towards the start.
  std::vector<double> operator()(const std::vector<double>& parameters) const {
    constexpr int kPlanes = 7;
    constexpr double kPull = 0.004;
    const Pupil pupil = pupil_of(parameters);
    const PsfStack model =
        pupil.stack(pixel_nm_, kPlanes, reach_nm_ * pupil[Pupil::cutoff] / pixel_nm_, start_[Pupil::cutoff]);
    std::array<std::vector<double>, 2> offsets;
    for (int i = -radius_; i <= radius_; ++i) {
      for (const size_t axis : {0, 1}) offsets.at(axis).push_back(i + parameters[Pupil::kTerms + axis]);
    }
    std::vector<double> residuals;
    for (int plane = 0; plane < kPlanes; ++plane) {
      const Image seen = beads_at(focus_ + (model.z_nm(plane) + 100 * parameters.back()) / beads_.z_step_nm);
      const Image drawn = model.sample(plane, offsets[0], offsets[1]);
      const auto dot = [](const Image& a, const Image& b) {
        return std::inner_product(a.begin(), a.end(), b.begin(), 1e-30);
      };
      // Beads bleach, so each plane has its own light.
      const double light = dot(seen, drawn) / dot(drawn, drawn);
      const double size = std::sqrt(kPlanes * dot(seen, seen));
      for (size_t i = 0; i < seen.area(); ++i) residuals.push_back((seen[i] - light * drawn[i]) / size);
    }
    for (const double parameter : parameters) residuals.push_back(kPull * parameter);
    return residuals;
  }

 private:
  Image beads_at(double plane) const {
    const auto last = static_cast<double>(beads_.planes.size()) - 1;
    const auto below = static_cast<size_t>(std::clamp(plane, 0.0, last - 1));
    const auto share = static_cast<float>(std::clamp(plane - static_cast<double>(below), 0.0, 1.0));
    const Rect part = Rect{beads_.centre(), beads_.centre(), 1, 1}.grown(radius_);
    Image image(part.size());
    add_scaled(image, beads_.planes[below].crop(part), 1 - share);
    add_scaled(image, beads_.planes[below + 1].crop(part), share);
    return image;
  }

  const PsfStack& beads_;
  Pupil start_;
  double pixel_nm_;
  bool knows_optics_;
  double focus_;  ///< In planes.
  double reach_nm_ = 0;
  int radius_ = 0;
};

}  // namespace

Pupil Optics::pupil(double pixel_size_nm) const {
  Pupil ideal = Pupil::ideal(1);
  ideal[Pupil::cutoff] = na / wavelength_nm * pixel_size_nm;
  ideal[Pupil::aperture] = na / immersion_index;
  for (const Pupil::Term term : {Pupil::cutoff, Pupil::aperture})
    ideal[term] = std::clamp(ideal[term], Pupil::kRanges.at(term).low, Pupil::kRanges.at(term).high);
  ideal.sample_aperture = na / sample_index;
  return ideal;
}

std::optional<Pupil> fit_pupil_to_beads(const PsfStack& beads, double pixel_size_nm,
                                        const std::optional<Optics>& optics) {
  constexpr double kMostMisfit = 0.2;
  if (beads.lobe_distance() > 0) return std::nullopt;
  Pupil start = optics ? optics->pupil(pixel_size_nm) : Pupil::ideal(0.8 * beads.fwhm());
  // The stage moves the beads through the immersion medium.
  const double sample_aperture = std::exchange(start.sample_aperture, 0);
  start[Pupil::blur_variance] = 0.01;
  start[Pupil::halo_share] = 0.03;
  const BeadMisfit misfit(beads, start, pixel_size_nm, optics.has_value());
  std::vector<double> parameters;
  double least = INFINITY;
  for (int turn = 0; turn < 16; ++turn) {
    std::vector<double> tried(BeadMisfit::kParameters);
    tried[Pupil::astigmatism_0] += (turn < 8 ? 0.4 : 1.4) * std::cos(kPi * turn / 4 + 0.1);
    tried[Pupil::astigmatism_45] += (turn < 8 ? 0.4 : 1.4) * std::sin(kPi * turn / 4 + 0.1);
    const std::vector<double> residuals = misfit(tried);
    if (const double cost = std::inner_product(residuals.begin(), residuals.end(), residuals.begin(), 0.0);
        cost < least)
      std::tie(least, parameters) = std::pair(cost, tried);
  }
  constexpr double kFloatStep = 5e-3;
  const double error = std::sqrt(fit_least_squares(misfit, parameters, kFloatStep));
  log_debug("a pupil misses the beads by {:.1f}%", 100 * error);
  if (!(error < kMostMisfit)) return std::nullopt;
  Pupil pupil = misfit.pupil_of(parameters);
  pupil.sample_aperture = sample_aperture;
  const double half_depth_nm = beads.z_step_nm * static_cast<double>(beads.planes.size() - 1) / 2;
  pupil.reach = std::clamp(half_depth_nm * pupil[Pupil::cutoff] / pixel_size_nm, Pupil::kDepthRange, 2.5);
  return pupil;
}

}  // namespace sparseloc
