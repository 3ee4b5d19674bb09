#include "calibrate/psf/bead_alignment.h"

#include "core/filters.h"
#include "core/linear_algebra.h"
#include "core/numeric.h"
#include "core/parallel.h"

namespace sparseloc {
namespace {

/// The weights of a quadratic fit around `z_nm`, which smooths noise away and leaves the PSF's own curve.
std::vector<double> smoothing_weights(const BeadView& view, double z_nm, size_t beads) {
  // In nm. The first takes 0.3% from the fastest change that an objective can give, and the second 2%, which is less
  // than the noise of one bead does.
  constexpr double kUsualWidth = 45;
  constexpr double kWidthForOne = 70;
  const double width = std::max({kUsualWidth, kWidthForOne / std::sqrt(beads), 0.6 * view.raw_step_nm});
  Grid<double> normal({3, 3});
  std::vector<double> weights(view.raw_planes());
  const auto offset = [&](int plane) { return (view.raw_z_nm(plane) - z_nm) / width; };
  for (int plane = 0; plane < view.raw_planes(); ++plane) {
    weights[plane] = std::abs(offset(plane)) < 4 ? std::exp(-square(offset(plane)) / 2) : 0;
    for (int i = 0; i < 9 && weights[plane] > 0; ++i)
      normal[i] += weights[plane] * std::pow(offset(plane), i / 3 + i % 3);
  }
  const std::vector<double> c = solve_symmetric(normal, {1, 0, 0});
  for (int plane = 0; plane < view.raw_planes(); ++plane)
    weights[plane] *= c[0] + (c[1] + c[2] * offset(plane)) * offset(plane);
  return weights;
}

void align(BeadView& view, const StackLayout& layout, size_t beads) {
  std::vector<double> columns;
  std::vector<double> rows;
  for (int i = -layout.radius; i <= layout.radius; ++i) {
    columns.push_back(view.bead->x - 0.5 - view.rect.x + i);
    rows.push_back(view.bead->y - 0.5 - view.rect.y + i);
  }
  view.aligned.assign(layout.planes, {});
  for (int plane = 0; plane < layout.planes; ++plane) {
    const double z = layout.z_nm(plane) + view.bead->z_nm;
    if (std::abs(z) > -view.raw_z_nm(0) + 1e-6) continue;
    const std::vector<double> weights = smoothing_weights(view, z, beads);
    Image smoothed(view.rect.size());
    for (int raw = 0; raw < view.raw_planes(); ++raw) {
      if (weights[raw] != 0) add_scaled(smoothed, view.raw[raw], static_cast<float>(weights[raw]));
    }
    view.aligned[plane] = resample(smoothed, columns, rows);
  }
}

Planes combine(const std::vector<BeadView>& views, const StackLayout& layout, bool by_median) {
  Planes planes(layout.planes, Image(layout.size()));
  parallel_for(layout.planes, [&](size_t plane) {
    std::vector<float> values;
    for (size_t i = 0; i < planes[plane].area(); ++i) {
      values.clear();
      double sum = 0;
      double light = 0;
      for (const BeadView& view : views) {
        if (view.aligned[plane].empty() || view.own[i] == 0) continue;
        values.push_back(static_cast<float>(view.aligned[plane][i] / view.light));
        sum += view.aligned[plane][i];
        light += view.light;
      }
      if (values.empty()) continue;
      planes[plane][i] =
          by_median && values.size() > 2 ? quantile_in_place(values, 0.5) : static_cast<float>(sum / light);
    }
  });
  return planes;
}

/// One Gauss-Newton step on a bead's light and its place on three axes.
void register_bead(BeadView& view, const Planes& mean, const StackLayout& layout) {
  const Rect core = Rect{layout.radius, layout.radius, 1, 1}.grown(layout.core);
  Grid<double> normal({4, 4});
  std::vector<double> pull(4);
  double squares = 0;
  for (int plane = 1; plane + 1 < layout.planes; ++plane) {
    if (view.aligned[plane].empty() || is_featureless(mean[plane - 1]) || is_featureless(mean[plane + 1])) continue;
    const Image& m = mean[plane];
    // Blurred, so that a faint bead's noise does not count as disagreement.
    Image residual = view.aligned[plane];
    add_scaled(residual, m, static_cast<float>(-view.light));
    const Image smoothed = blur(residual, 0.7);
    for (int y = core.y; y < core.bottom(); ++y) {
      for (int x = core.x; x < core.right(); ++x) {
        if (view.own(x, y) == 0) continue;
        const std::array<double, 4> by{m(x, y), (m(x - 1, y) - m(x + 1, y)) / 2, (m(x, y - 1) - m(x, y + 1)) / 2,
                                       (mean[plane - 1](x, y) - mean[plane + 1](x, y)) / 2};
        for (size_t i = 0; i < 16; ++i) normal[i] += by.at(i / 4) * by.at(i % 4);
        for (size_t i = 0; i < 4; ++i) pull[i] += by.at(i) * residual(x, y);
        squares += square(smoothed(x, y));
      }
    }
  }
  if (!(normal[0] > 0)) return;
  view.misfit = std::sqrt(squares / normal[0]) / view.light;
  for (size_t i = 1; i < 4; ++i) normal[5 * i] += 1e-6 * normal[0];
  const std::vector<double> step = solve_symmetric(normal, pull);
  view.light = std::max(view.light + step[0], view.light / 10);
  // Differences across two pixels understate a slope, so a full step would overshoot.
  view.bead->x += std::clamp(0.8 * step[1] / view.light, -1.0, 1.0);
  view.bead->y += std::clamp(0.8 * step[2] / view.light, -1.0, 1.0);
  view.bead->z_nm += std::clamp(step[3] / view.light * layout.step_nm, -150.0, 150.0);
}

/// Moves all beads alike, so that their mean depth is zero, and the mean spot near the focus is on the middle sample.
void recentre(std::vector<BeadView>& views, const Planes& mean, const StackLayout& layout) {
  const int focus = PsfStack{mean}.sharpest_plane();
  const double sigma = 1.5 * PsfStack{mean}.width(focus);
  std::array<double, 3> sums{1e-30, 0, 0};
  for (int y = -layout.core; y <= layout.core; ++y) {
    for (int x = -layout.core; x <= layout.core; ++x) {
      const double light =
          mean[focus](layout.radius + x, layout.radius + y) * std::exp(-(x * x + y * y) / (2 * square(sigma)));
      sums = {sums[0] + light, sums[1] + light * x, sums[2] + light * y};
    }
  }
  double depth = 0;
  for (const BeadView& view : views) depth += view.bead->z_nm / static_cast<double>(views.size());
  for (BeadView& view : views) {
    view.bead->x += std::clamp(1.4 * sums[1] / sums[0], -1.0, 1.0);
    view.bead->y += std::clamp(1.4 * sums[2] / sums[0], -1.0, 1.0);
    view.bead->z_nm -= depth;
  }
}

}  // namespace

Planes align_all(std::vector<BeadView>& views, const StackLayout& layout, bool by_median) {
  constexpr int kRounds = 6;
  for (int round = 0;; ++round) {
    parallel_for(static_cast<int>(views.size()), [&](size_t i) { align(views[i], layout, views.size()); });
    Planes mean = combine(views, layout, by_median);
    if (round == kRounds) return mean;
    parallel_for(static_cast<int>(views.size()), [&](size_t i) { register_bead(views[i], mean, layout); });
    recentre(views, mean, layout);
  }
}

}  // namespace sparseloc
