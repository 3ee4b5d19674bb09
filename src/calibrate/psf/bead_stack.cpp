#include "calibrate/psf/bead_stack.h"

#include <numeric>

#include "calibrate/psf/bead_alignment.h"
#include "calibrate/psf/bead_search.h"
#include "calibrate/psf/scan_checks.h"
#include "core/denoise.h"
#include "core/error.h"
#include "core/filters.h"
#include "core/numeric.h"
#include "core/text.h"

namespace sparseloc {
namespace {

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

/// Smooths the faint tails, fades them out at the rim, and scales to one photon.
PsfStack finish_stack(Planes planes, const StackLayout& layout) {
  // A spot with less than this share of the sharpest's energy is lost in any movie's noise.
  constexpr double kLeastEnergy = 0.012;
  const auto energy = [](const Image& plane) {
    return std::inner_product(plane.begin(), plane.end(), plane.begin(), 0.0);
  };
  const int sharpest = PsfStack{planes}.sharpest_plane();
  const auto is_useful = [&, least = kLeastEnergy * energy(planes[sharpest])](int plane) {
    return plane >= 0 && plane < layout.planes && energy(planes[plane]) > least;
  };
  int first = sharpest;
  while (is_useful(first - 1)) --first;
  PsfStack stack{{}, 1, 0, layout.step_nm};
  for (int plane = first; is_useful(plane); ++plane) {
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
  if (stack.planes.size() < 2) fail("its beads do not stand out from the background");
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

/// One stack, and the beads in it.
struct SeenScan {
  const BeadScan& scan;
  Image mean{};
  FoundBeads found{};

  double half_depth_nm() const { return (scan.planes.frames - 1) / 2.0 * scan.z_step_nm; }
  Image read(FrameNumber plane) const {
    Image pixels = Camera().usable_part(scan.planes.read(plane), scan.planes.region);
    fill_missing(pixels);
    return pixels;
  }
};

SeenScan look_at(const BeadScan& scan, double pixel_size_nm) {
  constexpr int kLeastPlanes = 5;
  constexpr int kSlabs = 12;
  const int planes = scan.planes.frames;
  SeenScan seen{scan, Image(scan.planes.region.size())};
  if (planes < kLeastPlanes)
    fail("it has {} planes, and it takes at least {}; record about 1.5 um through the focus", planes, kLeastPlanes);
  if (seen.half_depth_nm() < 50 || scan.z_step_nm > 300)
    fail("its {} planes of {} nm cannot show a PSF over depth; --z-step is in nm, and is best from 10 to 50", planes,
         scan.z_step_nm);
  Planes slabs(std::min(kSlabs, planes), seen.mean);
  for (int plane = 0; plane < planes; ++plane)
    add_scaled(slabs[plane * slabs.size() / planes], seen.read(plane + 1), 1 / static_cast<float>(planes));
  for (const Image& slab : slabs) add_scaled(seen.mean, slab);
  seen.found = find_beads(seen.mean, slabs, pixel_size_nm);
  if (std::ranges::count(seen.found.beads, BeadCalibration::Verdict::kept, &BeadCalibration::Bead::verdict) == 0)
    refuse_stack(seen.found.beads);
  return seen;
}

StackLayout layout_for(std::span<const SeenScan> scans, double pixel_size_nm) {
  constexpr double kUsualRadiusNm = 2400;
  constexpr double kUsualDepthNm = 1500;
  constexpr double kDeepestNm = 8000;
  double size = 1;
  double half_depth = 0;
  int room = 4;
  for (const SeenScan& seen : scans) {
    size = std::max(size, seen.found.size);
    // Other stacks may lie higher or lower.
    half_depth = std::clamp((scans.size() > 1 ? 1.5 : 1) * seen.half_depth_nm(), half_depth, kDeepestNm);
    room = std::max({room, (seen.mean.width() - 1) / 2, (seen.mean.height() - 1) / 2});
  }
  const double step = 25 * std::ceil(half_depth / (1.5 * kUsualDepthNm));
  const auto radius = static_cast<int>(
      std::clamp(std::max(size, half_depth / kUsualDepthNm) * kUsualRadiusNm / pixel_size_nm, 12.0, 48.0));
  return {std::min(radius, room), std::min(radius * 2 / 5, room - 1), 2 * static_cast<int>(half_depth / step) + 1,
          step};
}

/// The stage must have gone through the focus once, with one frame at each step. Returns where that focus is.
double check_motion(const BeadView& view, const StackLayout& layout, bool may_repeat) {
  const Rect core =
      Rect{static_cast<int>(view.bead->x) - view.rect.x, static_cast<int>(view.bead->y) - view.rect.y, 1, 1}
          .grown(layout.core)
          .clipped_to(view.rect.size());
  Planes pictures;
  for (const Image& plane : view.raw) pictures.push_back(plane.crop(core));
  if (const int frames = may_repeat ? frames_at_each_step(pictures) : 1; frames > 1)
    fail("its planes repeat: the beads change only after every {0} frames; give --frames-per-step {0}", frames);
  if (passes_focus_twice(pictures))
    fail("it goes through the focus twice, or more often; save one pass, in one direction");
  return view.raw_z_nm(sharp_middle(pictures));
}

/// Those of one stack, at the depth of its focus.
std::vector<BeadView> views_of(SeenScan& seen, const StackLayout& layout, size_t most_pixels) {
  std::vector<BeadView> views;
  std::vector<BeadCalibration::Bead>& beads = seen.found.beads;
  const size_t most = most_pixels / (layout.size().area() * (seen.scan.planes.frames + layout.planes)) + 3;
  for (BeadCalibration::Bead& bead : beads) {
    if (bead.verdict != BeadCalibration::Verdict::kept) continue;
    if (views.size() == most) bead.verdict = BeadCalibration::Verdict::not_needed;
    if (views.size() < most)
      views.push_back({&bead,
                       Rect{static_cast<int>(bead.x), static_cast<int>(bead.y), 1, 1}
                           .grown(layout.radius + 6)
                           .clipped_to(seen.mean.size()),
                       seen.scan.z_step_nm});
  }
  for (FrameNumber plane = 1; plane <= seen.scan.planes.frames; ++plane) {
    const Image pixels = seen.read(plane);
    for (BeadView& view : views) view.raw.push_back(pixels.crop(view.rect));
  }
  std::erase_if(views, [&](const BeadView& view) {
    if (is_clipped(view, seen.scan.ceiling)) view.bead->verdict = BeadCalibration::Verdict::clips;
    return view.bead->verdict != BeadCalibration::Verdict::kept;
  });
  if (views.empty()) refuse_stack(beads);
  for (BeadView& view : views) isolate(view, beads, layout, seen.mean.size());
  // The very brightest may be a clump.
  const double focus_nm = check_motion(views[views.size() / 3], layout, seen.scan.may_repeat);
  for (BeadView& view : views) view.bead->z_nm = focus_nm;
  return views;
}

void check_depths(const PsfStack& psf, Warnings& warnings) {
  const auto last = static_cast<int>(psf.planes.size()) - 1;
  const auto energy = [](const Image& a, const Image& b) {
    return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
  };
  const Image& front = psf.planes.front();
  const Image& back = psf.planes.back();
  if (std::max(psf.width(0), psf.width(last)) < 1.03 * psf.width(psf.sharpest_plane()) &&
      square(energy(front, back)) > 0.99 * energy(front, front) * energy(back, back))
    fail("its beads look the same in every plane, so it is not a z-stack");
  const double focus = psf.z_nm(sharp_middle(psf.planes));
  const double below = focus - psf.z_nm(0);
  const double above = psf.z_nm(last) - focus;
  if (std::max(below, above) > 1.8 * std::min(below, above)) {
    warnings.add(
        "the focus of --beads is far from the stack's middle, at z = {:.0f} nm: the stack reaches {:.0f} nm below it "
        "and {:.0f} nm above, and molecules beyond that get a wrong z",
        focus, below, above);
  }
}

/// Lays the stacks side by side.
void add_overview(std::span<const SeenScan> scans, BeadCalibration& result) {
  Size size;
  for (const SeenScan& seen : scans) size = {size.width + seen.mean.width(), std::max(size.height, seen.mean.height())};
  Image all(size, quantile(scans.front().mean.values(), 0.5));
  int left = 0;
  for (const SeenScan& seen : scans) {
    for (int y = 0; y < seen.mean.height(); ++y) std::copy_n(seen.mean.row(y), seen.mean.width(), &all(left, y));
    for (const BeadCalibration::Bead& bead : seen.found.beads) result.beads.emplace_back(bead).x += left;
    left += seen.mean.width();
  }
  result.overview_binning = divide_up(std::max(size.width, size.height), 192);
  result.overview = sum_blocks(all, result.overview_binning);
  round_values(result.overview, std::max(quantile(result.overview.values(), 1.0) / 1000.0, 1e-9));
}

}  // namespace

BeadCalibration measure_beads(std::span<const BeadScan> scans, double pixel_size_nm, Warnings& warnings) {
  constexpr size_t kMostPixels = 80'000'000;
  const BeadScan* at_fault = scans.data();
  try {
    std::vector<SeenScan> seen;
    for (const BeadScan& scan : scans) seen.push_back(look_at(*(at_fault = &scan), pixel_size_nm));
    const StackLayout layout = layout_for(seen, pixel_size_nm);
    std::vector<BeadView> views;
    for (SeenScan& one : seen) {
      at_fault = &one.scan;
      std::ranges::move(views_of(one, layout, kMostPixels / seen.size()), std::back_inserter(views));
    }
    double mean_focus = 0;
    for (const BeadView& view : views) mean_focus += view.bead->z_nm / static_cast<double>(views.size());
    for (BeadView& view : views) view.bead->z_nm = seen.size() > 1 ? view.bead->z_nm - mean_focus : 0;
    align_all(views, layout, true);
    drop_odd_beads(views, warnings);
    BeadCalibration result;
    result.psf = finish_stack(align_all(views, layout, false), layout);
    check_depths(result.psf, warnings);
    add_overview(seen, result);
    return result;
  } catch (const Error& error) {
    fail("cannot use {}: {}", at_fault->name, error.what());
  }
}

}  // namespace sparseloc
