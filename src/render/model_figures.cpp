#include "render/model_figures.h"

#include "core/filters.h"
#include "core/linear_algebra.h"
#include "core/numeric.h"
#include "render/report_parts.h"

namespace sparseloc {
namespace {

std::vector<double> offsets_within(double reach, int count) {
  std::vector<double> offsets(count);
  for (int i = 0; i < count; ++i) offsets[i] = reach * (2 * (i + 0.5) / count - 1);
  return offsets;
}

/// The root of each value against the largest, so that rings and tails show.
void paste(const Image& part, int left, Image& whole) {
  const float peak = quantile(part.values(), 1.0);
  for (int y = 0; y < part.height(); ++y) {
    for (int x = 0; x < part.width(); ++x) whole(left + x, y) = std::sqrt(std::max(part(x, y), 0.0F) / peak);
  }
}

std::string psf_planes(const PsfStack& stack, const Calibration& calibration, double reach, const std::string& origin) {
  constexpr int kSide = 64;
  const int last = static_cast<int>(stack.planes.size()) - 1;
  const int shown = last > 0 ? 5 : 1;
  const std::vector<double> offsets = offsets_within(reach, kSide);
  Image strip({5 * (kSide + 2) - 2, kSide}, 1);
  std::string depths;
  for (int i = 0; i < shown; ++i) {
    const int plane = last * (i + 1) / (shown + 1);
    paste(stack.sample(plane, offsets, offsets), i * (kSide + 2), strip);
    depths += fmt::format("{}{:.0f}", i > 0 ? ", " : "", stack.z_nm(plane));
  }
  const std::string width =
      fmt::format("Each square is {:.1f} &micro;m wide.", 2 * reach * calibration.pixel_size_nm / 1000);
  return figure(image_tag(grey_picture(strip, 0, 1), "PSF"),
                last == 0 ? "<b>The PSF</b>: one shape fits all molecules. " + width
                          : fmt::format("<b>The PSF at several depths</b>: {} nm. {} {}", depths, width, origin));
}

/// The PSF a little out of focus, where aberrations show, in nine places of the field.
std::string psf_over_field(const Calibration& calibration, const Pupil& mean, double reach) {
  constexpr int kSide = 48;
  const std::vector<double> offsets = offsets_within(reach, kSide);
  const Rect region = calibration.pupil()->field.region;
  Image grid({3 * (kSide + 2) - 2, 3 * (kSide + 2) - 2}, 1);
  double depth_nm = 0;
  for (int row = 0; row < 3; ++row) {
    Image strip({grid.width(), kSide}, 1);
    for (int column = 0; column < 3; ++column) {
      const PsfStack stack =
          calibration.pupil()
              ->field.at(mean, region.x + column * region.width / 2.0, region.y + row * region.height / 2.0)
              .stack(calibration.pixel_size_nm, 2, Pupil::kDepthRange / 3);
      paste(stack.sample(1, offsets, offsets), column * (kSide + 2), strip);
      depth_nm = stack.z_nm(1);
    }
    std::ranges::copy(strip, grid.row(row * (kSide + 2)));
  }
  return figure(
      image_tag(grey_picture(grid, 0, 1), "PSF over the field"),
      fmt::format("<b>The PSF changes over the field</b>: its corners, edges and middle, {:.0f} nm from the focus.",
                  depth_nm));
}

std::string psf_sections(const PsfStack& stack, double reach, double pixel_nm) {
  const int planes = static_cast<int>(stack.planes.size());
  // Pixels as wide as the planes are far apart keep the proportions.
  const std::vector<double> offsets =
      offsets_within(reach, std::clamp(static_cast<int>(2 * reach * pixel_nm / stack.z_step_nm), 8, 400));
  const int side = static_cast<int>(offsets.size());
  Image both({2 * side + 2, planes}, 1);
  for (const int axis : {0, 1}) {
    Image cut({side, planes});
    for (int plane = 0; plane < planes; ++plane)
      std::ranges::copy(axis == 0 ? stack.sample(plane, offsets, {0}) : stack.sample(plane, {0}, offsets),
                        cut.row(planes - 1 - plane));
    paste(cut, axis * (side + 2), both);
  }
  return figure(image_tag(grey_picture(both, 0, 1), "PSF sections"),
                fmt::format("<b>PSF sections</b> in xz and yz, from z = {:.0f} nm at the bottom to {:.0f} nm.",
                            stack.z_nm(0), stack.z_nm(planes - 1)));
}

/// The Cramer-Rao bound of an isolated molecule, with its light and the background unknown.
std::string precision_chart(const PsfStack& stack, const Calibration& calibration, double photons, double background) {
  constexpr double kShift = 0.1;
  constexpr double kWorstNm = 150;
  const Camera& camera = calibration.camera;
  const int reach = static_cast<int>(stack.radius() / 2);
  std::array<Series, 3> curves;
  for (int plane = 1; plane + 1 < std::ssize(stack.planes); ++plane) {
    const auto spot = [&](int at, double dx, double dy) {
      std::vector<double> across;
      std::vector<double> down;
      for (int i = -reach; i <= reach; ++i) {
        across.push_back(i + 0.25 - dx);
        down.push_back(i + 0.25 - dy);
      }
      return stack.sample(at, across, down);
    };
    const Image here = spot(plane, 0, 0);
    const std::array ahead{spot(plane, kShift, 0), spot(plane, 0, kShift), spot(plane + 1, 0, 0)};
    const std::array behind{spot(plane, -kShift, 0), spot(plane, 0, -kShift), spot(plane - 1, 0, 0)};
    const double light = photons * camera.gain;
    Grid<double> information({5, 5});
    for (size_t p = 0; p < here.area(); ++p) {
      const auto slope = [&](size_t axis, double step_nm) {
        return light * (ahead.at(axis)[p] - behind.at(axis)[p]) / (2 * step_nm);
      };
      const double step = kShift * calibration.pixel_size_nm;
      const std::array<double, 5> by{slope(0, step), slope(1, step), slope(2, stack.z_step_nm), here[p], 1};
      const double variance =
          camera.noise.variance(static_cast<float>(camera.offset + background * camera.gain + light * here[p]));
      for (size_t i = 0; i < information.area(); ++i) information[i] += by.at(i / 5) * by.at(i % 5) / variance;
    }
    for (size_t axis = 0; axis < curves.size(); ++axis) {
      std::vector<double> unit(5);
      unit[axis] = 1;
      curves.at(axis).x.push_back(stack.z_nm(plane));
      curves.at(axis).y.push_back(std::fmin(std::sqrt(solve_symmetric(information, unit)[axis]), kWorstNm));
    }
  }
  return figure(to_svg({"z, nm",
                        "precision, nm",
                        {{curves[0], Chart::Style::line, "x"},
                         {curves[1], Chart::Style::line, "y"},
                         {curves[2], Chart::Style::line, "z"}}}),
                fmt::format("<b>Expected precision</b> against depth: the Cram&eacute;r&ndash;Rao bound for one frame "
                            "of {:.0f} photons on "
                            "{:.0f} of background, cut off at {} nm.",
                            photons, background, kWorstNm));
}

std::string ring(double x, double y, double scale, bool is_good, const std::string& label) {
  const char* colour = is_good ? "#2ee66b" : "#ff3b30";
  return fmt::format(
      R"(<circle cx="{0:.1f}" cy="{1:.1f}" r="{2:.1f}" fill="none" stroke="{3}" stroke-width="{4:.2f}"/>)"
      R"(<text x="{0:.1f}" y="{5:.1f}" fill="{3}" font-size="{2:.1f}" text-anchor="middle">{6}</text>)",
      x, y, scale / 28, colour, scale / 250, y + scale / 13, label);
}

std::string stack_overview(const BeadCalibration& beads) {
  std::string marks;
  for (const BeadCalibration::Bead& bead : beads.beads) {
    marks += ring(bead.x / beads.overview_binning, bead.y / beads.overview_binning, beads.overview.width(),
                  bead.verdict == BeadCalibration::Verdict::kept, name_of(bead.verdict));
  }
  const auto kept = std::ranges::count(beads.beads, BeadCalibration::Verdict::kept, &BeadCalibration::Bead::verdict);
  return figure(
      marked_picture(stretched(beads.overview), marks),
      fmt::format("<b>Beads of the stack</b>: {} kept and {} dropped.", kept, std::ssize(beads.beads) - kept));
}

}  // namespace

std::string psf_figures(const Calibration& calibration, double photons, double background) {
  if (!calibration.tracks) return "";
  const PsfStack stack = calibration.psf_stack();
  const double reach =
      std::min(std::max(8 * stack.width(stack.sharpest_plane()), 1.5 * stack.lobe_distance()), stack.radius());
  std::string figures;
  if (calibration.beads())
    figures = psf_planes(calibration.beads()->psf.stretched(calibration.beads()->z_scale), calibration, reach,
                         "It was measured on the beads.");
  if (const std::optional<double> height = calibration.height_nm()) {
    figures += psf_planes(
        stack, calibration, reach,
        fmt::format("This one is used: it was refined on the movie's molecules, {:.1f} &micro;m above the coverslip.",
                    *height / 1000));
  } else if (calibration.pupil() || !calibration.beads()) {
    figures += psf_planes(stack, calibration, reach,
                          calibration.beads() ? "This one is used: it was refined on the movie's molecules."
                                              : "It was learned from the movie, which cannot tell above from below.");
  }
  if (calibration.varies_over_field()) figures += psf_over_field(calibration, calibration.pupil()->mean, reach);
  if (!calibration.beads()) return figures;
  figures += stack_overview(*calibration.beads()) + psf_sections(stack, reach, calibration.pixel_size_nm);
  return photons > 0 ? figures + precision_chart(stack, calibration, photons, background) : figures;
}

std::string scenery_figures(const Calibration& calibration, const std::optional<Views>& views) {
  constexpr int kLongestSide = 512;
  const Scenery& scenery = calibration.scenery;
  std::string figures;
  if (const auto& epochs = scenery.background.epochs; !epochs.empty()) {
    const Image& map = epochs[epochs.size() / 2].levels;
    figures +=
        figure(image_tag(stretched(sum_blocks(map, divide_up(std::max(map.width(), map.height()), kLongestSide))),
                         "Background map"),
               fmt::format("<b>Background map</b>: the static light that was not taken for molecules, up to {:.0f} "
                           "photons a pixel. It "
                           "should not show the structure that you labelled.",
                           quantile(map.values(), 0.998) / calibration.camera.gain));
  }
  if (scenery.fiducials.empty() || !views) return figures;
  const double scale = views->widefield.width() / static_cast<double>(std::max(scenery.region.width, 1));
  std::string marks;
  for (size_t bead = 0; bead < scenery.fiducials.size(); ++bead) {
    const Place place = scenery.fiducials[bead].at(views->frame, scenery.region);
    marks += ring(scale * place.x, scale * place.y, 1.6 * views->widefield.width(), true, std::to_string(bead + 1));
  }
  return figures +
         figure(
             marked_picture(stretched(views->widefield), marks),
             fmt::format("<b>Fiducial beads</b>: {} spots never blink. They are in fiducials.csv, and {} the table.",
                         scenery.fiducials.size(), scenery.beads_alone ? "as nothing else is lit, also in" : "not in"));
}

}  // namespace sparseloc
