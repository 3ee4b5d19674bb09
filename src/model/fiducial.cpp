#include "model/fiducial.h"

#include "core/linear_algebra.h"
#include "core/numeric.h"

namespace sparseloc {
namespace {

enum Unknown : size_t { kLight, kLevel, kBlur, kX, kY, kZ, kUnknowns };

template <typename Visit>
void for_each_patch_pixel(const PsfPatch& patch, Size frame, Visit visit) {
  const Rect lit = Rect{patch.corner.x, patch.corner.y, patch.side(), patch.side()}.clipped_to(frame);
  for (int y = lit.y; y < lit.bottom(); ++y) {
    for (int x = lit.x; x < lit.right(); ++x) visit(x, y, patch.row(y - patch.corner.y)[x - patch.corner.x]);
  }
}

float patch_value(const PsfPatch& patch, int x, int y) {
  const Rect lit{patch.corner.x, patch.corner.y, patch.side(), patch.side()};
  return lit.contains({x, y}) ? patch.row(y - lit.y)[x - lit.x] : 0;
}

/// What blurring by a unit of variance adds to a pixel, to first order.
float blur_response(const PsfPatch& patch, int x, int y) {
  return (patch_value(patch, x - 1, y) + patch_value(patch, x + 1, y) + patch_value(patch, x, y - 1) +
          patch_value(patch, x, y + 1)) /
             2 -
         2 * patch_value(patch, x, y);
}

/// The derivative of a patch along `step`, on the same pixels.
Image slope_of(const DepthPsf& psf, Place place, Place step, Pixel corner) {
  const int side = psf.core().side();
  PsfPatch ahead(side);
  PsfPatch behind(side);
  psf.core().draw({place.x + step.x, place.y + step.y, std::min(place.z + step.z, psf.last_plane())}, ahead);
  psf.core().draw({place.x - step.x, place.y - step.y, std::max(place.z - step.z, 0.0F)}, behind);
  const float length = 2 * std::max(step.x + step.y + step.z, 1e-9F);
  Image slope({side, side});
  for (int y = 0; y < side; ++y) {
    for (int x = 0; x < side; ++x)
      slope(x, y) =
          (patch_value(ahead, corner.x + x, corner.y + y) - patch_value(behind, corner.x + x, corner.y + y)) / length;
  }
  return slope;
}

}  // namespace

Place Fiducial::at(FrameNumber frame, Rect region) const {
  const auto after = std::min(std::ranges::upper_bound(path, frame, {}, &Knot::frame), path.end() - 1);
  const Knot& before = after == path.begin() ? *after : after[-1];
  const double share = std::clamp((frame - before.frame) / std::max(after->frame - before.frame, 1.0), 0.0, 1.0);
  return {static_cast<float>(std::lerp(before.x, after->x, share) - region.x),
          static_cast<float>(std::lerp(before.y, after->y, share) - region.y), z};
}

FiducialFit fit_fiducial(const Image& frame, const DepthPsf& psf, const NoiseModel& noise, Place start,
                         bool free_depth) {
  constexpr int kRounds = 8;
  constexpr float kShift = 0.1F;
  constexpr float kShapeError = 0.03F;
  constexpr float kFarthest = 3;
  FiducialFit fit{.place = start};
  const auto is_near_frame = [&](Place p) {
    return Rect::covering(frame.size()).grown(2).contains({static_cast<int>(p.x), static_cast<int>(p.y)});
  };
  if (!is_near_frame(start)) return fit;
  double level = 0;
  PsfPatch patch(psf.core().side());

  std::vector<double> step;
  Grid<double> normal;
  for (int round = 0; round < kRounds; ++round) {
    const auto [px, py, pz] = fit.place;
    psf.core().draw(fit.place, patch);
    const std::array slopes{slope_of(psf, fit.place, {kShift, 0, 0}, patch.corner),
                            slope_of(psf, fit.place, {0, kShift, 0}, patch.corner),
                            slope_of(psf, fit.place, {0, 0, free_depth ? 1.0F : 0.0F}, patch.corner)};
    normal = Grid<double>({kUnknowns, kUnknowns});
    std::vector<double> pull(kUnknowns);
    fit.misfit = 0;
    for_each_patch_pixel(patch, frame.size(), [&](int x, int y, float sharp) {
      if (std::isnan(frame(x, y))) return;
      const float widening = blur_response(patch, x, y);
      const float share = sharp + fit.blur * widening;
      const double residual = frame(x, y) - level - fit.light * share;
      const double variance = noise.variance(frame(x, y)) + square(kShapeError * fit.light * share);
      const double weight = round < 3 ? 1 / variance : 1 / (variance + square(residual) / 9);
      const auto slope = [&](size_t axis) {
        return fit.light * slopes.at(axis)(x - patch.corner.x, y - patch.corner.y);
      };
      const std::array<double, kUnknowns> by{share, 1, fit.light * widening, slope(0), slope(1), slope(2)};
      for (size_t i = 0; i < kUnknowns; ++i) {
        pull[i] += weight * by[i] * residual;
        for (size_t j = 0; j < kUnknowns; ++j) normal[i * kUnknowns + j] += weight * by[i] * by[j];
      }
      fit.misfit += static_cast<float>(std::log1p(square(residual) / variance / 9));
    });
    for (size_t i = 0; i < kUnknowns; ++i) normal[i * kUnknowns + i] += i < kBlur ? 1e-30 : 0.05;
    step = solve_symmetric(normal, pull);
    const auto limited = [&](size_t i, double most) { return static_cast<float>(std::clamp(step[i], -most, most)); };
    fit.light += static_cast<float>(step[kLight]);
    level += step[kLevel];
    fit.blur = std::clamp(fit.blur + limited(kBlur, 1), -0.2F * square(psf.sigma()), 0.6F * square(psf.sigma()));
    fit.place = {px + limited(kX, 0.7), py + limited(kY, 0.7), std::clamp(pz + limited(kZ, 3), 0.0F, psf.last_plane())};
    if (!(fit.light > 0) || !(std::hypot(fit.place.x - start.x, fit.place.y - start.y) < kFarthest * psf.sigma()))
      return fit;
  }
  const auto deviation = [&](size_t i) { return static_cast<float>(1 / std::sqrt(normal[i * kUnknowns + i])); };
  fit.uncertainty = (deviation(kX) + deviation(kY)) / 2;
  fit.z_uncertainty = deviation(kZ);
  fit.is_seen = fit.light > 6 * deviation(kLight);
  return fit;
}

void draw_fiducial(const DepthPsf& psf, const FiducialFit& fit, Image& image) {
  for (const PatchTable* table : {&psf.core(), &psf.tails()}) {
    if (table->empty()) continue;
    PsfPatch patch(table->side());
    table->draw(fit.place, patch);
    for_each_patch_pixel(patch, image.size(), [&](int x, int y, float share) {
      image(x, y) += fit.light * (share + fit.blur * blur_response(patch, x, y));
    });
  }
}

}  // namespace sparseloc
