#include "model/scene/fiducial.h"

#include <numeric>

#include "core/filters.h"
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

/// What blurring by a unit of variance adds to a pixel, to first order.
float blur_response(const PsfPatch& patch, int x, int y) {
  return (patch.at({x - 1, y}) + patch.at({x + 1, y}) + patch.at({x, y - 1}) + patch.at({x, y + 1})) / 2 -
         2 * patch.at({x, y});
}

/// The derivative of a patch along `step`, on the same pixels.
Image slope_of(const DepthPsf& psf, Place place, Place step, Pixel corner) {
  const int side = psf.core().side();
  PsfPatch ahead;
  PsfPatch behind;
  psf.core().draw({place.x + step.x, place.y + step.y, std::min(place.z + step.z, psf.last_plane())}, ahead);
  psf.core().draw({place.x - step.x, place.y - step.y, std::max(place.z - step.z, 0.0F)}, behind);
  const float length = 2 * std::max(step.x + step.y + step.z, 1e-9F);
  Image slope({side, side});
  for (int y = 0; y < side; ++y) {
    for (int x = 0; x < side; ++x)
      slope(x, y) = (ahead.at({corner.x + x, corner.y + y}) - behind.at({corner.x + x, corner.y + y})) / length;
  }
  return slope;
}

/// A bead's own shape, and its two slopes, on the pixels of a patch.
std::array<Image, 3> own_shape_on(const PsfPatch& patch, const Image& shape, Place place) {
  constexpr float kShift = 0.1F;
  const auto moved = [&](float dx, float dy) {
    Image image({patch.side(), patch.side()});
    draw_shape(shape,
               {place.x + dx - static_cast<float>(patch.corner.x), place.y + dy - static_cast<float>(patch.corner.y)},
               1, image);
    return image;
  };
  std::array<Image, 3> terms{moved(0, 0), moved(kShift, 0), moved(0, kShift)};
  for (const size_t axis : {1, 2}) {
    for (size_t i = 0; i < terms[0].area(); ++i) terms.at(axis)[i] = (terms.at(axis)[i] - terms[0][i]) / kShift;
  }
  return terms;
}

/// Molecules that pass only add light, so a pixel that is too bright counts little, and one that is too dark in full.
double misfit_of(double residual, double variance) {
  const double excess = square(residual) / variance / 9;
  return residual > 0 ? std::log1p(excess) : 4 * std::log1p(excess / 4);
}

double weight_of(double residual, double variance) {
  return 1 / (variance + square(residual) / (residual > 0 ? 9 : 36));
}

/// Gauss-Newton steps on one bead in one frame.
class BeadFitter {
 public:
  BeadFitter(const Image& frame, const Image& variances, const DepthPsf& psf, const Fiducial& bead, bool free_depth)
      : frame_(frame), variances_(variances), psf_(psf), bead_(bead), free_depth_(free_depth) {}

  /// The first `plain_rounds` trust every pixel, which reaches a bead that is far from `start`.
  FiducialFit run(Place start, int plain_rounds) {
    constexpr int kRobustRounds = 4;
    constexpr float kFarthest = 3;
    fit_ = {.place = start, .light = bead_.light};
    level_ = first_level();
    for (int round = 0; round < plain_rounds + kRobustRounds; ++round) {
      step(round >= plain_rounds);
      if (!(fit_.light > 0) || !(std::hypot(fit_.place.x - start.x, fit_.place.y - start.y) < kFarthest * psf_.sigma()))
        return fit_;
    }
    const auto deviation = [&](size_t i) { return static_cast<float>(1 / std::sqrt(normal_[i * kUnknowns + i])); };
    fit_.uncertainty = (deviation(kX) + deviation(kY)) / 2;
    fit_.z_uncertainty = deviation(kZ);
    // A molecule that passes where a bead once was is far dimmer.
    fit_.is_seen = fit_.light > std::max(6 * deviation(kLight), 0.2F * bead_.light);
    return fit_;
  }

 private:
  double first_level() const {
    std::vector<float> values = frame_.values();
    std::erase_if(values, [](float value) { return std::isnan(value); });
    return values.empty() ? 0 : quantile(std::move(values), 0.2);
  }

  void step(bool is_robust) {
    constexpr float kShift = 0.1F;
    constexpr float kShapeError = 0.03F;
    const auto [px, py, pz] = fit_.place;
    psf_.core().draw(fit_.place, patch_);
    const Pixel corner = patch_.corner;
    const std::array<Image, 3> own = own_shape_on(patch_, bead_.own_shape, fit_.place);
    std::array slopes{slope_of(psf_, fit_.place, {kShift, 0, 0}, corner),
                      slope_of(psf_, fit_.place, {0, kShift, 0}, corner),
                      slope_of(psf_, fit_.place, {0, 0, free_depth_ ? 1.0F : 0.0F}, corner)};
    for (const size_t axis : {0, 1}) add_scaled(slopes.at(axis), own.at(axis + 1));
    normal_ = Grid<double>({kUnknowns, kUnknowns});
    std::vector<double> pull(kUnknowns);
    fit_.misfit = 0;
    for_each_patch_pixel(patch_, frame_.size(), [&](int x, int y, float sharp) {
      if (std::isnan(frame_(x, y))) return;
      const float widening = blur_response(patch_, x, y);
      const float share = sharp + fit_.blur * widening + own[0](x - corner.x, y - corner.y);
      const double residual = frame_(x, y) - level_ - fit_.light * share;
      const double variance = variances_(x, y) + square(kShapeError * fit_.light * share);
      const double weight = is_robust ? weight_of(residual, variance) : 1 / variance;
      const auto slope = [&](size_t axis) { return fit_.light * slopes.at(axis)(x - corner.x, y - corner.y); };
      const std::array<double, kUnknowns> by{share, 1, fit_.light * widening, slope(0), slope(1), slope(2)};
      for (size_t i = 0; i < kUnknowns; ++i) {
        pull[i] += weight * by[i] * residual;
        for (size_t j = 0; j < kUnknowns; ++j) normal_[i * kUnknowns + j] += weight * by[i] * by[j];
      }
      fit_.misfit += static_cast<float>(misfit_of(residual, variance));
    });
    // Where the camera clips a bead's top, the pixels cannot tell its light from its width.
    const double width = square(psf_.sigma());
    const auto hold = [&](size_t i, double off, double spread) {
      normal_[i * kUnknowns + i] += 1 / square(spread);
      pull[i] -= off / square(spread);
    };
    // Format version 2 did not store a bead's light.
    hold(kLight, fit_.light - bead_.light, bead_.light > 0 ? 0.1 * bead_.light : 1e15);
    hold(kLevel, 0, 1e15);
    hold(kBlur, fit_.blur, 0.03 * width);
    for (const size_t axis : {kX, kY, kZ}) hold(axis, 0, 4);
    const std::vector<double> step = solve_symmetric(normal_, pull);
    const auto limited = [&](size_t i, double most) { return static_cast<float>(std::clamp(step[i], -most, most)); };
    fit_.light += static_cast<float>(step[kLight]);
    level_ += step[kLevel];
    fit_.blur = static_cast<float>(std::clamp(fit_.blur + step[kBlur], -0.2 * width, 0.6 * width));
    fit_.place = {px + limited(kX, 0.7), py + limited(kY, 0.7),
                  std::clamp(pz + limited(kZ, 3), 0.0F, psf_.last_plane())};
  }

  const Image& frame_;
  const Image& variances_;
  const DepthPsf& psf_;
  const Fiducial& bead_;
  bool free_depth_;
  PsfPatch patch_;
  FiducialFit fit_;
  double level_ = 0;
  Grid<double> normal_;
};

}  // namespace

Place Fiducial::at(FrameNumber frame, Rect region) const {
  const Point place = path.at(frame);
  return {static_cast<float>(place.x - region.x), static_cast<float>(place.y - region.y), z};
}

FiducialFit fit_fiducial(const Image& frame, const Image& variances, const DepthPsf& psf, const Fiducial& bead,
                         Place start, bool free_depth) {
  if (!Rect::covering(frame.size()).grown(2).contains({static_cast<int>(start.x), static_cast<int>(start.y)}))
    return {.place = start, .light = bead.light};
  BeadFitter fitter(frame, variances, psf, bead, free_depth);
  const FiducialFit near = fitter.run(start, 0);
  const bool is_as_usual = std::hypot(near.place.x - start.x, near.place.y - start.y) < 0.2F * psf.sigma() &&
                           std::abs(near.light - bead.light) < 0.2F * bead.light && !free_depth;
  if (near.is_seen && is_as_usual) return near;
  const FiducialFit far = fitter.run(start, 3);
  return near.is_seen && (!far.is_seen || near.misfit <= far.misfit) ? near : far;
}

void draw_spot(const DepthPsf& psf, const FiducialFit& fit, Image& image, float sign) {
  for (const PatchTable* table : {&psf.core(), &psf.tails()}) {
    if (table->empty()) continue;
    PsfPatch patch;
    table->draw(fit.place, patch);
    for_each_patch_pixel(patch, image.size(), [&](int x, int y, float share) {
      image(x, y) += sign * fit.light * (share + fit.blur * blur_response(patch, x, y));
    });
  }
}

void draw_shape(const Image& shape, Place place, float light, Image& image) {
  const int radius = shape.width() / 2;
  const Rect lit =
      Rect{static_cast<int>(place.x), static_cast<int>(place.y), 1, 1}.grown(radius).clipped_to(image.size());
  if (shape.empty() || lit.size().area() == 0) return;
  std::vector<double> columns(lit.width);
  std::vector<double> rows(lit.height);
  std::iota(columns.begin(), columns.end(), lit.x + 0.5 - place.x + radius);
  std::iota(rows.begin(), rows.end(), lit.y + 0.5 - place.y + radius);
  const Image moved = resample(shape, columns, rows);
  for (int y = 0; y < lit.height; ++y) {
    for (int x = 0; x < lit.width; ++x) image(lit.x + x, lit.y + y) += light * moved(x, y);
  }
}

}  // namespace sparseloc
