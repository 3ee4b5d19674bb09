#include "sampler/forward/direct_fit.h"

#include "core/numeric.h"

namespace sparseloc {
namespace {

using Matrix3 = std::array<std::array<double, 3>, 3>;

Matrix3 inverse_of(const Matrix3& m) {
  Matrix3 inverse{};
  for (size_t i = 0; i < 3; ++i) {
    for (size_t j = 0; j < 3; ++j)
      inverse[j][i] = m[(i + 1) % 3][(j + 1) % 3] * m[(i + 2) % 3][(j + 2) % 3] -
                      m[(i + 1) % 3][(j + 2) % 3] * m[(i + 2) % 3][(j + 1) % 3];
  }
  const double determinant = m[0][0] * inverse[0][0] + m[0][1] * inverse[1][0] + m[0][2] * inverse[2][0];
  for (std::array<double, 3>& row : inverse) {
    for (double& value : row) value = determinant > 0 ? value / determinant : 0;
  }
  return inverse;
}

}  // namespace

DirectFit::DirectFit(BlockFit& fit, const TrackPriors& priors)
    : fit_(fit), priors_(priors), psf_(fit.model().psf), pull_(static_cast<size_t>(square(psf_.core().side()))) {
  if (!priors.depth) return;
  usual_depth_ = priors.depth->quantile(0.5F);
  depth_spread_ = 1 + (priors.depth->quantile(0.9F) - priors.depth->quantile(0.1F)) / 2;
}

float DirectFit::likeliest_depth(Place place, int frame) {
  if (!priors_.depth) return 0;
  std::pair<float, float> best{-1, 0};
  for (const float share : {0.04F, 0.25F, 0.5F, 0.75F, 0.96F}) {
    place.z = priors_.depth->quantile(share);
    psf_.core().draw(place, patch_);
    const Projection seen = kernels().project_patch(patch_.row(0), fit_.window(frame, patch_));
    best = std::max(best, {square(seen.on_residual) / (seen.on_itself + 1e-30F), place.z});
  }
  return best.second;
}

float DirectFit::log_odds(Track& longer, const Track& shorter, int frame, float light, float deviation) const {
  const auto log_prior = [&](const Track& track) {
    return priors_.log_weight(track.frames, fit_.frames()) + priors_.log_density(track.lights());
  };
  longer.light[frame] = std::max(light, deviation / 2);
  const double score = light / deviation;
  return static_cast<float>(square(score) / 2 + std::log(std::sqrt(2 * kPi) * deviation * normal_cdf(score))) +
         log_prior(longer) - log_prior(shorter);
}

std::array<float, 2> DirectFit::settle_ends(Track& track) {
  // No prior is trusted to overrule light that is this clear.
  constexpr float kSure = 5;
  std::array<float, 2> probabilities{1, 1};
  psf_.core().draw(track.place, patch_);
  for (const int outwards : {-1, 1}) {
    int FrameSpan::*const end = outwards < 0 ? &FrameSpan::first : &FrameSpan::last;
    // Takes or leaves the frame beyond the end, and says which.
    const auto grows = [&] {
      const int frame = track.frames.*end + outwards;
      if (frame < 0 || frame >= fit_.frames()) return false;
      const FitWindow under = fit_.window(frame, patch_);
      const Projection seen = kernels().project_patch(patch_.row(0), under);
      if (!(seen.on_residual > 0 && seen.on_itself > 0)) return false;
      Track longer = track;
      longer.frames.*end = frame;
      const float odds =
          log_odds(longer, track, frame, seen.on_residual / seen.on_itself, 1 / std::sqrt(seen.on_itself));
      if (!(odds > 0)) return false;
      kernels().exchange_patch(patch_.row(0), 0, patch_.row(0), longer.light[frame], under);
      probabilities.at(outwards < 0 ? 0 : 1) = static_cast<float>(logistic(odds));
      track = longer;
      return true;
    };
    const int last = track.frames.*end;
    const FitWindow under = fit_.window(last, patch_);
    if (track.frames.length() > 1 &&
        square(track.light[last]) * kernels().project_patch(patch_.row(0), under).on_itself < square(kSure)) {
      kernels().exchange_patch(patch_.row(0), track.light[last], patch_.row(0), 0, under);
      track.frames.*end -= outwards;
    }
    while (priors_.follows_tracks() && grows()) {
    }
  }
  return probabilities;
}

float DirectFit::add(const Track& track, float sign) {
  psf_.core().draw(track.place, patch_);
  return fit_.relight(patch_, track.frames, sign < 0 ? track.light : kNoLight, sign < 0 ? kNoLight : track.light);
}

float DirectFit::improve(Track& track, int steps, float least_light) {
  // Beyond these, in pixels and in planes, a step is not to be trusted.
  const std::array<double, 3> longest{psf_.sigma() / 2, psf_.sigma() / 2, 3};
  const PatchTable& core = psf_.core();
  const int side = core.side();
  const std::array<double, 3> per_cell{static_cast<double>(core.phases()), static_cast<double>(core.phases()), 1};
  const Box domain = fit_.domain();
  float rise = 0;
  for (int step = 0;; ++step) {
    const TableCell cell = core.cell(track.place, patch_);
    kernels().blend_patch(cell, side, patch_.row(0));
    // Each frame's light is best first, so that the slopes need only allow for how it would follow.
    double squares = 0;
    int brightest = track.frames.first;
    for (int frame = track.frames.first; frame <= track.frames.last; ++frame) {
      const FitWindow under = fit_.window(frame, patch_);
      const Projection seen = kernels().project_patch(patch_.row(0), under);
      float& light = track.light[frame];
      const float best = seen.on_itself > 0 ? std::max(light + seen.on_residual / seen.on_itself, least_light) : light;
      rise += kernels().exchange_patch(patch_.row(0), light, patch_.row(0), best, under);
      light = best;
      if (step == steps) continue;

      squares += square(light) * seen.on_itself;
      brightest = light > track.light[brightest] ? frame : brightest;
    }
    if (step == steps) return rise;
    // The table is linear within a cell, so the difference between two of its corners is a slope.
    const FitWindow under = fit_.window(brightest, patch_);
    const double own = kernels().project_patch(patch_.row(0), under).on_itself + 1e-30;
    std::array<double, 3> with_patch{};
    Matrix3 information{};
    for (size_t axis = 0; axis < 3; ++axis) {
      TableCell slope{cell.corners, {}, {}, cell.unit};
      slope.shares.at(cell.edges.at(axis)) = -1;
      slope.shares.at(cell.edges.at(axis) + 1) = 1;
      slopes_[axis].resize(side);
      kernels().blend_patch(slope, side, slopes_[axis].row(0));
      with_patch[axis] = kernels().overlap_patches(slopes_[axis].row(0), patch_.row(0), {}, under);
      for (size_t other = 0; other <= axis; ++other) {
        const double overlap = kernels().overlap_patches(slopes_[axis].row(0), slopes_[other].row(0), {}, under);
        information[axis][other] = information[other][axis] =
            (overlap - with_patch[axis] * with_patch[other] / own) * squares / own * per_cell[axis] * per_cell[other];
      }
      information[axis][axis] += 1 / square(axis < 2 ? longest[axis] : depth_spread_);
    }
    const Matrix3 covariance = inverse_of(information);
    const auto deviation = [&](size_t axis) {
      return static_cast<float>(std::sqrt(std::max(covariance[axis][axis], 0.0)));
    };
    deviation_ = {deviation(0), deviation(1), deviation(2)};

    FrameValues forces;
    const PatchSlopes push = kernels().pull_on_track(cell, patch_.row(0), track.lights().data(),
                                                     fit_.windows(track.frames, patch_), forces.data(), pull_.data());
    const auto move = [&](float& at, size_t axis, float low, float high) {
      const double wanted =
          covariance[axis][0] * per_cell[0] * push.by_right + covariance[axis][1] * per_cell[1] * push.by_down +
          covariance[axis][2] * (push.by_deep + (usual_depth_ - track.place.z) / square(depth_spread_));
      at = std::clamp(at + static_cast<float>(std::clamp(wanted, -longest[axis], longest[axis])), low, high);
    };
    rise += fit_.relight(patch_, track.frames, track.light, kNoLight);
    move(track.place.x, 0, domain.left, std::nextafter(domain.right, 0.0F));
    move(track.place.y, 1, domain.top, std::nextafter(domain.bottom, 0.0F));
    move(track.place.z, 2, 0, psf_.last_plane());
    rise += add(track, 1);
  }
}

}  // namespace sparseloc
