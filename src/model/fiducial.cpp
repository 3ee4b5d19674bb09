#include "model/fiducial.h"

#include "core/linear_algebra.h"
#include "core/numeric.h"

namespace sparseloc {
namespace {

enum Unknown : size_t { kLight, kLevel, kX, kY, kZ, kUnknowns };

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
  PsfPatch ahead(patch.side());
  PsfPatch behind(patch.side());
  std::vector<double> step;
  Grid<double> normal;
  for (int round = 0; round < kRounds; ++round) {
    const auto [px, py, pz] = fit.place;
    psf.core().draw(fit.place, patch);
    std::array<Image, 3> slopes;
    for (size_t axis = 0; axis < slopes.size(); ++axis) {
      const float dx = axis == 0 ? kShift : 0;
      const float dy = axis == 1 ? kShift : 0;
      const float dz = axis == 2 && free_depth ? 1 : 0;
      psf.core().draw({px + dx, py + dy, std::min(pz + dz, psf.last_plane())}, ahead);
      psf.core().draw({px - dx, py - dy, std::max(pz - dz, 0.0F)}, behind);
      slopes.at(axis) = Image({patch.side(), patch.side()});
      for_each_patch_pixel(patch, frame.size(), [&](int x, int y, float) {
        slopes.at(axis)(x - patch.corner.x, y - patch.corner.y) =
            (patch_value(ahead, x, y) - patch_value(behind, x, y)) / (axis == 2 ? 2 : 2 * kShift);
      });
    }
    normal = Grid<double>({kUnknowns, kUnknowns});
    std::vector<double> pull(kUnknowns);
    fit.misfit = 0;
    for_each_patch_pixel(patch, frame.size(), [&](int x, int y, float share) {
      if (std::isnan(frame(x, y))) return;
      const double residual = frame(x, y) - level - fit.light * share;
      const double variance = noise.variance(frame(x, y)) + square(kShapeError * fit.light * share);
      const double weight = round < 3 ? 1 / variance : 1 / (variance + square(residual) / 9);
      const auto slope = [&](size_t axis) {
        return fit.light * slopes.at(axis)(x - patch.corner.x, y - patch.corner.y);
      };
      const std::array<double, kUnknowns> by{share, 1, slope(0), slope(1), slope(2)};
      for (size_t i = 0; i < kUnknowns; ++i) {
        pull[i] += weight * by[i] * residual;
        for (size_t j = 0; j < kUnknowns; ++j) normal[i * kUnknowns + j] += weight * by[i] * by[j];
      }
      fit.misfit += static_cast<float>(std::log1p(square(residual) / variance / 9));
    });
    for (size_t i = 0; i < kUnknowns; ++i) normal[i * kUnknowns + i] += i < kX ? 1e-30 : 0.05;
    step = solve_symmetric(normal, pull);
    const auto limited = [&](size_t i, double most) { return static_cast<float>(std::clamp(step[i], -most, most)); };
    fit.light += static_cast<float>(step[kLight]);
    level += step[kLevel];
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

void draw_spot(const DepthPsf& psf, Place place, float light, Image& image) {
  for (const PatchTable* table : {&psf.core(), &psf.tails()}) {
    if (table->empty()) continue;
    PsfPatch patch(table->side());
    table->draw(place, patch);
    for_each_patch_pixel(patch, image.size(), [&](int x, int y, float share) { image(x, y) += light * share; });
  }
}

}  // namespace sparseloc
