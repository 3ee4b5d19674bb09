#include "sampler/forward/psf_error.h"

#include <numeric>

#include "core/linear_algebra.h"
#include "core/numeric.h"

namespace sparseloc {
namespace {

/// A patch on the pixels of another.
Image on_pixels_of(const PsfPatch& patch, Pixel corner) {
  Image image({patch.side(), patch.side()});
  for (int y = 0; y < patch.side(); ++y) std::copy_n(patch.row(y), patch.side(), image.row(y));
  return image.crop({corner.x - patch.corner.x, corner.y - patch.corner.y, patch.side(), patch.side()}, 0);
}

/// What a change of the track's light and place would add to sum(pull^2 / weights). A sample strays that way as far as
/// the allowance lets it, which must not count as an error to allow for.
double explained_by_moving(const DepthPsf& psf, Place place, Pixel corner, const Image& pull, const Image& weights) {
  constexpr float kStep = 0.1F;
  PsfPatch patch;
  std::vector<Image> shapes;
  for (const Place moved :
       {place, Place{place.x + kStep, place.y, place.z}, Place{place.x, place.y + kStep, place.z},
        Place{place.x, place.y, place.z < psf.last_plane() / 2 ? place.z + 0.5F : place.z - 0.5F}}) {
    if (moved.z != place.z && !psf.has_depth()) continue;
    psf.core().draw(moved, patch);
    shapes.push_back(on_pixels_of(patch, corner));
    if (shapes.size() > 1) add_scaled(shapes.back(), shapes.front(), -1);
  }
  const auto count = static_cast<int>(shapes.size());
  Grid<double> normal({count, count});
  std::vector<double> pulls(count);
  for (int i = 0; i < count; ++i) {
    for (size_t p = 0; p < pull.area(); ++p) {
      pulls[i] += shapes[i][p] * pull[p];
      for (int j = 0; j < count; ++j) normal(j, i) += shapes[i][p] * shapes[j][p] * weights[p];
    }
    normal(i, i) += 1e-9 * normal(0, 0) + 1e-30;
  }
  const std::vector<double> step = solve_symmetric(normal, pulls);
  return std::inner_product(step.begin(), step.end(), pulls.begin(), 0.0);
}

void add_track(const Track& track, BlockFit& fit, PsfPatch& patch, ShapeErrorSums& sums) {
  const DepthPsf& psf = fit.model().psf;
  psf.core().draw(track.place, patch);
  const int side = patch.side();
  // Over the frames, each weighted by the light: the residual, the weight, and the square of the first in each frame.
  Image pull({side, side});
  Image weights({side, side});
  Image squares({side, side});
  for (int frame = track.frames.first; frame <= track.frames.last; ++frame) {
    const FitWindow under = fit.window(frame, patch);
    const float light = track.light[frame];
    for (int y = 0; y < side; ++y) {
      for (int x = 0; x < side; ++x) {
        const float weight = light * under.weight[y * under.stride + x];
        pull(x, y) += weight * under.residual[y * under.stride + x];
        squares(x, y) += square(weight * under.residual[y * under.stride + x]);
        weights(x, y) += weight * light;
      }
    }
  }
  // Only products of different frames count, so that neither noise nor an error of the gain does.
  const float others = 1 - 1 / static_cast<float>(track.frames.length());
  double excess = -others * explained_by_moving(psf, track.place, patch.corner, pull, weights);
  double scale = 0;
  for (int y = 0; y < side; ++y) {
    for (int x = 0; x < side; ++x) {
      // The far pixels hold mostly the errors of the background.
      const double shape = psf.at(track.place.z).peak * patch.row(y)[x];
      if (!(weights(x, y) > 0) || shape < 0.01 * square(psf.at(track.place.z).peak)) continue;
      excess += (square<double>(pull(x, y)) - squares(x, y)) / weights(x, y);
      scale += shape * weights(x, y) * others;
    }
  }
  // Bright tracks show the most, until their allowance caps their weight.
  sums.excess += scale * excess;
  sums.scale += square(scale);
}

}  // namespace

PsfErrorSums& PsfErrorSums::operator+=(const PsfErrorSums& other) {
  frames += other.frames;
  tracks += other.tracks;
  return *this;
}

void PsfErrorSums::apply_to(TrackPriors& priors) const {
  // False molecules hide some of the error, and no table of a PSF is better than this.
  constexpr double kLeastLasting = 0.005;
  // A lasting error moves a spot by about this share of itself, in widths.
  constexpr double kShiftPerError = 0.5;
  priors.shape_error = frames.shape_error();
  priors.lasting_error = std::hypot(tracks.shape_error(), kLeastLasting);
  priors.shift_error = kShiftPerError * tracks.shape_error();
}

PsfErrorSums measure_psf_error(BlockFit& fit, std::span<const Track* const> molecules) {
  PsfErrorSums sums;
  for (int frame = 0; frame < fit.frames(); ++frame) {
    fit.for_each_used_pixel(frame, [&](const BlockFit::PixelFit& p) {
      if (ResidualSums::is_lit(2 * p.light, p.variance)) sums.frames.add(p.residual, p.light, p.variance, p.weight);
    });
  }
  PsfPatch patch;
  for (const Track* track : molecules) {
    if (track->frames.length() >= 3) add_track(*track, fit, patch, sums.tracks);
  }
  return sums;
}

}  // namespace sparseloc
