#include "calibrate/psf/bead_stack.h"

#include <numeric>

#include "calibrate/psf/bead_search.h"
#include "calibrate/scene/denoise.h"
#include "core/error.h"
#include "core/filters.h"
#include "core/linear_algebra.h"
#include "core/numeric.h"
#include "core/parallel.h"
#include "core/text.h"

namespace sparseloc {
namespace {

using Planes = std::vector<Image>;

/// The PSF's planes and how they are smoothed.
struct StackLayout {
  int radius;  ///< In pixels.
  int core;    ///< The radius within which beads are compared.
  int planes;
  double step_nm;  ///< Between the PSF's planes.
  double raw_step_nm;
  int raw_planes;

  double z_nm(int plane) const { return (plane - (planes - 1) / 2.0) * step_nm; }
  double raw_z_nm(int plane) const { return (plane - (raw_planes - 1) / 2.0) * raw_step_nm; }
  Size size() const { return {2 * radius + 1, 2 * radius + 1}; }
};

/// One bead's part of the stack, and what the alignment has found of it.
struct BeadView {
  BeadCalibration::Bead* bead;
  Rect rect;
  Planes raw{};      ///< Less its background.
  Planes aligned{};  ///< On the PSF's samples; empty beyond the stack's ends.
  Image own{};       ///< One where a sample is inside the frame and nearest to this bead, else zero.
  double light = 1;  ///< Relative to the mean bead.
  double misfit = 0;
};

/// The weights of a quadratic fit around `z_nm`, which smooths noise away and leaves the PSF's own curve.
std::vector<double> smoothing_weights(const StackLayout& layout, double z_nm) {
  const double width = std::max(45.0, 0.6 * layout.raw_step_nm);
  Grid<double> normal({3, 3});
  std::vector<double> weights(layout.raw_planes);
  const auto offset = [&](int plane) { return (layout.raw_z_nm(plane) - z_nm) / width; };
  for (int plane = 0; plane < layout.raw_planes; ++plane) {
    weights[plane] = std::abs(offset(plane)) < 4 ? std::exp(-square(offset(plane)) / 2) : 0;
    for (int i = 0; i < 9; ++i) normal[i] += weights[plane] * std::pow(offset(plane), i / 3 + i % 3);
  }
  const std::vector<double> c = solve_symmetric(normal, {1, 0, 0});
  for (int plane = 0; plane < layout.raw_planes; ++plane)
    weights[plane] *= c[0] + (c[1] + c[2] * offset(plane)) * offset(plane);
  return weights;
}

void align(BeadView& view, const StackLayout& layout) {
  std::vector<double> columns;
  std::vector<double> rows;
  for (int i = -layout.radius; i <= layout.radius; ++i) {
    columns.push_back(view.bead->x - 0.5 - view.rect.x + i);
    rows.push_back(view.bead->y - 0.5 - view.rect.y + i);
  }
  view.aligned.assign(layout.planes, {});
  for (int plane = 0; plane < layout.planes; ++plane) {
    const double z = layout.z_nm(plane) + view.bead->z_nm;
    if (std::abs(z) > -layout.raw_z_nm(0) + 1e-6) continue;
    const std::vector<double> weights = smoothing_weights(layout, z);
    Image smoothed(view.rect.size());
    for (int raw = 0; raw < layout.raw_planes; ++raw) {
      if (weights[raw] != 0) add_scaled(smoothed, view.raw[raw], static_cast<float>(weights[raw]));
    }
    view.aligned[plane] = resample(smoothed, columns, rows);
  }
}

/// Marks the bead's own samples, and takes off the level at the rim of those.
void isolate(BeadView& view, const std::vector<BeadCalibration::Bead>& beads, const StackLayout& layout, Size frame) {
  view.own = Image(layout.size());
  std::vector<std::pair<double, Pixel>> by_distance;
  for (int y = 0; y < view.own.height(); ++y) {
    for (int x = 0; x < view.own.width(); ++x) {
      const Pixel pixel{static_cast<int>(view.bead->x) + x - layout.radius,
                        static_cast<int>(view.bead->y) + y - layout.radius};
      const auto distance = [&](const BeadCalibration::Bead& bead) {
        return std::hypot(pixel.x + 0.5 - bead.x, pixel.y + 0.5 - bead.y);
      };
      if (!Rect::covering(frame).grown(-1).contains(pixel) ||
          distance(std::ranges::min(beads, {}, distance)) < distance(*view.bead))
        continue;
      view.own(x, y) = 1;
      by_distance.emplace_back(-distance(*view.bead), Pixel{pixel.x - view.rect.x, pixel.y - view.rect.y});
    }
  }
  std::ranges::stable_sort(by_distance, {}, &std::pair<double, Pixel>::first);
  std::vector<float> rim(by_distance.size() / 6 + 1);
  for (const Image& plane : view.raw) {
    for (size_t i = 0; i < rim.size(); ++i)
      rim[i] += plane(by_distance[i].second.x, by_distance[i].second.y) / static_cast<float>(view.raw.size());
  }
  const float level = quantile(std::move(rim), 0.5);
  for (Image& plane : view.raw) {
    for (float& value : plane) value -= level;
  }
}

/// The mean bead; or the median one, which an odd bead cannot spoil.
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
      planes[plane][i] = by_median && values.size() > 2 ? quantile(values, 0.5) : static_cast<float>(sum / light);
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

Planes align_all(std::vector<BeadView>& views, const StackLayout& layout, bool by_median) {
  constexpr int kRounds = 6;
  for (int round = 0;; ++round) {
    parallel_for(static_cast<int>(views.size()), [&](size_t i) { align(views[i], layout); });
    Planes mean = combine(views, layout, by_median);
    if (round == kRounds) return mean;
    parallel_for(static_cast<int>(views.size()), [&](size_t i) { register_bead(views[i], mean, layout); });
    recentre(views, mean, layout);
  }
}

/// Smooths the faint tails, fades them out at the rim, and scales to one photon.
PsfStack finish_stack(Planes planes, const StackLayout& layout) {
  PsfStack stack{{}, 1, 0, layout.step_nm};
  for (int plane = 0; plane < layout.planes; ++plane) {
    if (is_featureless(planes[plane])) continue;
    if (stack.planes.empty()) stack.first_z_nm = layout.z_nm(plane);
    Image& image = stack.planes.emplace_back(std::move(planes[plane]));
    const Image smoothed = blur(image, 1);
    for (int y = 0; y < image.height(); ++y) {
      for (int x = 0; x < image.width(); ++x) {
        const double distance = std::hypot(x - layout.radius, y - layout.radius);
        const double value =
            std::lerp<double>(image(x, y), smoothed(x, y), std::clamp(2 * (distance / layout.core - 1), 0.0, 1.0));
        image(x, y) = static_cast<float>(value * std::clamp((layout.radius - distance) / 3, 0.0, 1.0));
      }
    }
  }
  const Image& focus = stack.planes[stack.sharpest_plane()];
  const double total = std::accumulate(focus.begin(), focus.end(), 0.0);
  if (!(total > 0)) fail("its beads do not stand out from the background");
  for (Image& image : stack.planes) {
    for (float& value : image) value = static_cast<float>(value / total);
    round_values(image, 1e-6);
  }
  return stack;
}

bool is_clipped(const BeadView& view, double ceiling) {
  float highest = -INFINITY;
  int repeats = 0;
  const Rect top =
      Rect{static_cast<int>(view.bead->x) - view.rect.x, static_cast<int>(view.bead->y) - view.rect.y, 1, 1}
          .grown(4)
          .clipped_to(view.rect.size());
  for (const Image& plane : view.raw) {
    for (const float value : plane.crop(top)) {
      repeats = value > highest ? 1 : repeats + (value == highest ? 1 : 0);
      highest = std::max(highest, value);
    }
  }
  // Noise never repeats its maximum this often. Without noise, a symmetric spot does so up to eight times.
  return highest >= ceiling || repeats > 8;
}

[[noreturn]] void refuse_stack(const std::vector<BeadCalibration::Bead>& beads) {
  if (beads.empty()) fail("it shows no bead; record a field with a few bright beads, well apart");
  std::vector<std::string> verdicts;
  for (const auto& [verdict, text] : {std::pair{BeadCalibration::Verdict::overlaps, "overlap another"},
                                      {BeadCalibration::Verdict::clips, "are saturated"},
                                      {BeadCalibration::Verdict::at_edge, "sit at the edge"}}) {
    if (const auto count = std::ranges::count(beads, verdict, &BeadCalibration::Bead::verdict); count > 0)
      verdicts.push_back(fmt::format("{} {}", count, text));
  }
  fail("it has no usable bead: of {} found, {}; record beads that are 2 um apart, away from the edge, and do not clip",
       beads.size(), join(verdicts, ", "));
}

void drop_odd_beads(std::vector<BeadView>& views, Warnings& warnings) {
  constexpr double kAlike = 0.05;
  std::vector<double> misfits(views.size());
  std::ranges::transform(views, misfits.begin(), &BeadView::misfit);
  const double usual = quantile(misfits, 0.4);
  std::erase_if(views, [&](const BeadView& view) {
    if (view.misfit <= std::max(kAlike, 2.5 * usual)) return false;
    view.bead->verdict = BeadCalibration::Verdict::disagrees;
    return true;
  });
  if (usual > 2 * kAlike)
    warnings.add(
        "the beads of --beads differ from their mean by {:.0f}%, so the PSF is unsure; record brighter, single beads",
        100 * usual);
}

}  // namespace

BeadCalibration measure_beads(const FrameSource& stack, const BeadStackOptions& options, Warnings& warnings) {
  constexpr int kLeastPlanes = 5;
  constexpr double kPlaneStepNm = 25;
  constexpr double kDeepestNm = 1500;
  const double half_depth = (stack.frames - 1) / 2.0 * options.z_step_nm;
  if (stack.frames < kLeastPlanes)
    fail("it has {} planes, and it takes at least {}; record about 1.5 um through the focus", stack.frames,
         kLeastPlanes);
  if (half_depth < 2 * kPlaneStepNm || options.z_step_nm > 300)
    fail("its {} planes of {} nm cannot show a PSF over depth; --z-step is in nm, and is best from 10 to 50",
         stack.frames, options.z_step_nm);
  const int radius = static_cast<int>(std::clamp(2400 / options.pixel_size_nm, 12.0, 48.0));
  const StackLayout layout{
      radius,       radius * 2 / 5,    2 * static_cast<int>(std::min(half_depth, kDeepestNm) / kPlaneStepNm) + 1,
      kPlaneStepNm, options.z_step_nm, stack.frames};
  const auto read = [&](FrameNumber plane) {
    Image pixels = Camera().usable_part(stack.read(plane), stack.region);
    fill_missing(pixels);
    return pixels;
  };
  Image mean(stack.region.size());
  for (FrameNumber plane = 1; plane <= stack.frames; ++plane)
    add_scaled(mean, read(plane), 1 / static_cast<float>(stack.frames));

  BeadCalibration result;
  result.beads = find_beads(mean, options.pixel_size_nm);
  std::vector<BeadView> views;
  for (BeadCalibration::Bead& bead : result.beads) {
    if (bead.verdict == BeadCalibration::Verdict::kept)
      views.push_back(
          {&bead,
           Rect{static_cast<int>(bead.x), static_cast<int>(bead.y), 1, 1}.grown(radius + 6).clipped_to(mean.size())});
  }
  for (FrameNumber plane = 1; plane <= stack.frames; ++plane) {
    const Image pixels = read(plane);
    for (BeadView& view : views) view.raw.push_back(pixels.crop(view.rect));
  }
  std::erase_if(views, [&](const BeadView& view) {
    if (is_clipped(view, options.ceiling)) view.bead->verdict = BeadCalibration::Verdict::clips;
    return view.bead->verdict != BeadCalibration::Verdict::kept;
  });
  if (views.empty()) refuse_stack(result.beads);
  for (BeadView& view : views) isolate(view, result.beads, layout, mean.size());
  align_all(views, layout, true);
  drop_odd_beads(views, warnings);
  result.psf = finish_stack(align_all(views, layout, false), layout);

  const PsfStack& psf = result.psf;
  const double widest = std::max(psf.width(0), psf.width(static_cast<int>(psf.planes.size()) - 1));
  const auto energy = [](const Image& a, const Image& b) {
    return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
  };
  const Image& front = psf.planes.front();
  const Image& back = psf.planes.back();
  if (widest < 1.03 * psf.width(psf.sharpest_plane()) &&
      square(energy(front, back)) > 0.99 * energy(front, front) * energy(back, back))
    fail("its beads look the same in every plane, so it is not a z-stack");
  result.overview_binning = divide_up(std::max(mean.width(), mean.height()), 192);
  result.overview = sum_blocks(mean, result.overview_binning);
  round_values(result.overview, std::max(quantile(result.overview.values(), 1.0) / 1000.0, 1e-9));
  return result;
}

}  // namespace sparseloc
