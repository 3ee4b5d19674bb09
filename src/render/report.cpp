#include "render/report.h"

#include <deque>
#include <numeric>

#include "core/numeric.h"
#include "render/html.h"
#include "render/model_figures.h"
#include "render/report_parts.h"

namespace sparseloc {
namespace {

/// A bare table's image starts at the origin, however far from there its rows lie.
Rect part_with_rows(const Image& image) {
  Pixel first{image.width() - 1, image.height() - 1};
  for (int y = 0; y < image.height(); ++y) {
    for (int x = 0; x < image.width(); ++x) {
      if (image(x, y) > 0) first = {std::min(first.x, x), std::min(first.y, y)};
    }
  }
  return {first.x, first.y, image.width() - first.x, image.height() - first.y};
}

std::string images(const Canvas& canvas, const TableSummary& summary, const std::optional<Views>& views) {
  constexpr int kLongestSide = 1024;
  std::string figures;
  if (views)
    figures += figure(image_tag(stretched(views->widefield), "Widefield image"),
                      "<b>Widefield</b>: the mean of frames from all along the movie.");
  const Rect whole = Rect::covering(canvas.image().size());
  const Rect part = views || canvas.total() == 0 ? whole : part_with_rows(canvas.image());
  // These images are large, so they are copied only if they have to be.
  std::deque<Image> copies;
  const auto shown = [&](const Image& image) -> const Image& {
    return part == whole ? image : copies.emplace_back(image.crop(part));
  };
  const Image& all = shown(canvas.image());
  figures += figure(image_tag(colour_picture(all, canvas.pixel_nm(), kLongestSide), "Super-resolved image"),
                    fmt::format("<b>Super-resolved</b>: molecules counted in pixels of {:.4g} nm.", canvas.pixel_nm()));
  if (canvas.depth_sums().empty()) return figures;
  const DepthRange range = DepthRange::around(summary.z_quantile(0.02), summary.z_quantile(0.98));
  const Image& with_depth = canvas.have_all_a_depth() ? all : copies.emplace_back(canvas.image_with_depth().crop(part));
  return figures +
         figure(image_tag(depth_picture(with_depth, shown(canvas.depth_sums()), range, canvas.pixel_nm(), kLongestSide),
                          "Coloured by depth"),
                "<b>Coloured by depth</b>: the mean z in each pixel. &lt; and &gt; mark ends of the bar that "
                "depths go beyond.");
}

std::string example_frame(const Views& views) {
  constexpr float kResidualRange = 4;
  std::string marks = R"(<g fill="#ff3b30">)";
  for (const Point& place : views.molecules)
    marks += fmt::format(R"(<circle cx="{:.2f}" cy="{:.2f}" r=".25"/>)", place.x, place.y);
  return figure(marked_picture(stretched(views.raw), marks + "</g>"),
                fmt::format("<b>Raw frame {}</b>, or a part of it, with the {} molecules found there.", views.frame,
                            views.molecules.size())) +
         figure(image_tag(grey_picture(views.residual, -kResidualRange, kResidualRange), "Residual"),
                "<b>Residual</b>, from &minus;4 (black) to +4 (white) times the noise. After the default solver it "
                "should look "
                "like even noise: spots or rings mean that the model does not fit.");
}

std::string histogram(const Distribution& values, std::string_view name, std::string_view unit) {
  if (values.count() == 0) return "";
  return figure(to_svg({std::string(unit), "molecules", {{values.histogram(), Chart::Style::bars}}}),
                fmt::format("<b>{}</b>: the median is {:.{}f} {}.", name, values.quantile(0.5),
                            values.quantile(0.5) < 100 ? 1 : 0, unit));
}

std::string on_times(const Series& lengths) {
  if (lengths.x.empty()) return "";
  const double mean = std::inner_product(lengths.x.begin(), lengths.x.end(), lengths.y.begin(), 0.0) /
                      std::accumulate(lengths.y.begin(), lengths.y.end(), 0.0);
  return figure(to_svg({"frames", "tracks", {{lengths, Chart::Style::bars}}}),
                fmt::format("<b>On-times</b>: a molecule is seen in {:.1f} frames on average.", mean));
}

std::string molecules(const TableSummary& summary) {
  if (summary.rows() == 0) return "";
  return figure(to_svg({"frame", "molecules", {{summary.molecules_per_frame()}}}), "<b>Molecules per frame</b>.") +
         histogram(summary.photons(), "Photons", "photons") + histogram(summary.uncertainty(), "Uncertainty", "nm") +
         histogram(summary.z_uncertainty(), "Uncertainty in z", "nm") +
         (summary.widths().quantile(0.001) < summary.widths().quantile(0.999)
              ? histogram(summary.widths(), "Spot widths (sigma)", "nm")
              : "") +
         on_times(summary.track_lengths());
}

std::string step_lengths(const Motion::StepCounts& counts) {
  std::vector<double> lengths(counts.seen.size());
  for (size_t bin = 0; bin < lengths.size(); ++bin) lengths[bin] = (static_cast<double>(bin) + 0.5) * counts.bin_nm;
  return figure(to_svg({"nm",
                        "steps",
                        {{{lengths, counts.seen}, Chart::Style::bars, "measured"},
                         {{lengths, counts.fitted}, Chart::Style::line, "fitted mixture"},
                         {{lengths, counts.fitted_still}, Chart::Style::dashed, "its bound part"}}}),
                "<b>Step lengths</b> from frame to frame, in a sample of the tracks. The line should follow the bars. "
                "Bound molecules seem to step by their errors.");
}

std::string psf_fit(const SpectrumCurve& curve) {
  if (curve.cycles_per_um.empty()) return "";
  const auto logarithm = [&](std::vector<double> powers) {
    for (double& power : powers) power = std::log10(power);
    return Series{curve.cycles_per_um, std::move(powers)};
  };
  return figure(to_svg({"cycles per \xc2\xb5m",
                        "log10 of power over noise",
                        {{logarithm(curve.measured), Chart::Style::dots, "measured"},
                         {logarithm(curve.fitted), Chart::Style::line, "fitted"}}}),
                "<b>PSF fit</b>: the spectrum of the differences between frames, and the best round PSF. The line "
                "should follow the dots.");
}

std::string ring_correlation(const FrcCurve& frc) {
  if (frc.correlation.empty()) return "";
  Series curve{frc.cycles_per_um, frc.correlation};
  std::string verdict = frc.correlation.front() < FrcCurve::kThreshold ? "the halves share no structure"
                                                                       : "the curve never falls below 1/7";
  if (frc.resolution_nm) {
    verdict = fmt::format("a resolution of {:.{}f} nm", *frc.resolution_nm, *frc.resolution_nm < 10 ? 1 : 0);
    curve.x.erase(std::upper_bound(curve.x.begin(), curve.x.end(), 2000 / *frc.resolution_nm), curve.x.end());
    curve.y.resize(curve.x.size());
  }
  const Series threshold{{0, curve.x.back()}, {FrcCurve::kThreshold, FrcCurve::kThreshold}};
  return figure(to_svg({"cycles per \xc2\xb5m",
                        "correlation",
                        {{curve, Chart::Style::line, "FRC"}, {threshold, Chart::Style::dashed, "1/7"}}}),
                fmt::format("<b>Fourier ring correlation</b> between alternate blocks of frames: {}.", verdict));
}

std::string drift_curve(const Drift& drift, FrameRange frames) {
  constexpr int kPoints = 600;
  Chart offsets{"frame", "nm", {}};
  Chart errors{"frame", "error, nm", {}};
  for (int axis = 0; axis < (drift.at(frames.last).z != 0 ? 3 : 2); ++axis) {
    const std::string name(1, "xyz"[axis]);
    Series& offset = offsets.layers.emplace_back(Chart::Layer{{}, Chart::Style::line, name}).series;
    Series& error = errors.layers.emplace_back(Chart::Layer{{}, Chart::Style::line, name}).series;
    for (int point = 0; point <= kPoints; ++point) {
      const double frame = error.x.emplace_back(std::lerp(frames.first, frames.last, 1.0 * point / kPoints));
      offset.y.push_back(drift.at(offset.x.emplace_back(frame))[axis]);
      error.y.push_back(drift.states_error() ? drift.error_at(frame)[axis] : 0);
    }
  }
  std::string curve = figure(to_svg(offsets), "<b>Drift</b>, as measured and removed.");
  if (!drift.states_error()) return curve;
  return curve +
         figure(to_svg(errors), fmt::format("<b>The drift that is left</b>, as a standard deviation: {:.2g} nm on each "
                                            "lateral axis, over all frames.",
                                            drift.lateral_error_nm()));
}

std::string parameter_table(const std::vector<ReportExtras::Parameter>& parameters) {
  std::string rows;
  for (const auto& [name, value, origin] : parameters) {
    rows += fmt::format("<tr><td>{}</td><td>{}</td><td>{}</td></tr>\n", escape_html(name), escape_html(value),
                        escape_html(origin));
  }
  return fmt::format("<h2>Parameters</h2>\n<table>\n<tr><th>Name</th><th>Value</th><th>Origin</th></tr>\n{}</table>\n",
                     rows);
}

}  // namespace

std::optional<Widefield> ReportExtras::widefield() const {
  if (!views || !calibration || is_registered || calibration->scenery.region.size().area() == 0) return std::nullopt;
  const Rect region = calibration->scenery.region;
  const double pixel = calibration->pixel_size_nm;
  const double cell = pixel * std::max(divide_up(region.width, views->widefield.width()),
                                       divide_up(region.height, views->widefield.height()));
  return Widefield{stretched(views->widefield),
                   {{region.x * pixel + widefield_shift.x, region.y * pixel + widefield_shift.y},
                    cell * views->widefield.width(),
                    cell * views->widefield.height()}};
}

void write_report(const Path& path, const TableSummary& summary, const ViewerRows& rows, const Canvas& canvas,
                  const FrcCurve& frc, const ReportExtras& extras) {
  AtomicFile output(path);
  std::string page = page_start(extras.title) + warning_list(extras.warnings);
  for (const std::string& note : extras.notes) page += fmt::format("<p>Note: {}.</p>\n", escape_html(note));
  page += fmt::format("<p><b>{}</b> molecules.</p>\n", summary.rows());
  for (const std::string& line : extras.audit) page += fmt::format("<p>{}</p>\n", escape_html(line));
  output.file().write(page);
  write_viewer(rows, extras.widefield(), output.file());
  page = section("Images", images(canvas, summary, extras.views));
  page += section("One frame", extras.views ? example_frame(*extras.views) : "");
  page += section("Molecules", molecules(summary));
  page += section("Motion", extras.motion ? step_lengths(extras.motion->counts) : "");
  if (const std::optional<Calibration>& calibration = extras.calibration) {
    page +=
        section("PSF", psf_figures(*calibration, summary.photons().quantile(0.5), summary.background().quantile(0.5)) +
                           psf_fit(calibration->spectrum));
    page += section("Background and beads", scenery_figures(*calibration, extras.views));
  }
  page +=
      section("Resolution", ring_correlation(frc) + (extras.drift ? drift_curve(*extras.drift, summary.frames()) : ""));
  output.file().write(page + parameter_table(extras.parameters) + kPageEnd);
  output.commit();
}

}  // namespace sparseloc
