#include "render/report.h"

#include <numeric>

#include "core/numeric.h"
#include "render/html.h"
#include "render/model_figures.h"
#include "render/report_parts.h"

namespace sparseloc {
namespace {

constexpr std::string_view kStyle =
    "body{font:15px/1.45 system-ui,sans-serif;color:#1d1d1d;background:#fff;max-width:1080px;margin:2em auto;padding:0 "
    "1em}"
    "h1{font-size:1.4em;overflow-wrap:anywhere}h2{font-size:1.1em;margin-top:1.8em;border-bottom:1px solid #ddd}"
    ".row{display:grid;grid-template-columns:repeat(auto-fill,minmax(min(420px,100%),1fr));gap:1.2em}figure{margin:0}"
    "img,svg{width:100%;display:block;image-rendering:pixelated}img.smooth{image-rendering:auto}"
    "figcaption{font-size:.9em;color:#444;margin-top:.4em}"
    ".warnings{background:#fff4dc;border-left:4px solid #d98a00;padding:.6em 1em .6em 2em;overflow-wrap:anywhere}"
    "table{border-collapse:collapse}td,th{text-align:left;padding:.2em 2em .2em 0;border-bottom:1px solid "
    "#eee;overflow-wrap:anywhere}";

std::string warning_list(const std::vector<std::string>& warnings) {
  if (warnings.empty()) return "<p>No warnings.</p>\n";
  std::string items;
  for (const std::string& warning : warnings) items += fmt::format("<li>Warning: {}.</li>\n", escape_html(warning));
  return fmt::format("<ul class=\"warnings\">\n{}</ul>\n", items);
}

std::string images(const Canvas& canvas, const TableSummary& summary, const std::optional<Views>& views) {
  constexpr int kLongestSide = 1024;
  std::string figures;
  if (views)
    figures += figure(image_tag(stretched(views->widefield), "Widefield image"),
                      "<b>Widefield</b>: the mean of frames from all along the movie.");
  figures += figure(image_tag(colour_picture(canvas.image(), canvas.pixel_nm(), kLongestSide), "Super-resolved image"),
                    fmt::format("<b>Super-resolved</b>: molecules counted in pixels of {:.4g} nm.", canvas.pixel_nm()));
  if (canvas.depth_sums().empty()) return figures;
  const DepthRange range = DepthRange::around(summary.z_quantile(0.02), summary.z_quantile(0.98));
  return figures +
         figure(image_tag(depth_picture(canvas.image(), canvas.depth_sums(), range, canvas.pixel_nm(), kLongestSide),
                          "Coloured by depth"),
                "<b>Coloured by depth</b>: the mean z in each pixel.");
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
    verdict = fmt::format("a resolution of {:.0f} nm", *frc.resolution_nm);
    curve.x.erase(std::upper_bound(curve.x.begin(), curve.x.end(), 2000 / *frc.resolution_nm), curve.x.end());
    curve.y.resize(curve.x.size());
  }
  const Series threshold{{0, curve.x.back()}, {FrcCurve::kThreshold, FrcCurve::kThreshold}};
  return figure(to_svg({"cycles per \xc2\xb5m",
                        "correlation",
                        {{curve, Chart::Style::line, "FRC"}, {threshold, Chart::Style::dashed, "1/7"}}}),
                fmt::format("<b>Fourier ring correlation</b> between alternate blocks of frames: {}.", verdict));
}

std::string drift_curve(const Drift& drift, const std::vector<double>& frames) {
  Series along_x{frames, {}};
  Series along_y{frames, {}};
  Series along_z{frames, {}};
  for (const double frame : frames) {
    const Displacement moved = drift.at(frame);
    along_x.y.push_back(moved.x);
    along_y.y.push_back(moved.y);
    along_z.y.push_back(moved.z);
  }
  Chart chart{"frame", "nm", {{along_x, Chart::Style::line, "x"}, {along_y, Chart::Style::line, "y"}}};
  if (along_z.y.back() != 0) chart.layers.push_back({along_z, Chart::Style::line, "z"});
  return figure(to_svg(chart), "<b>Drift</b>, as measured and removed.");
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

std::string make_report(const TableSummary& summary, const Canvas& canvas, const FrcCurve& frc,
                        const ReportExtras& extras) {
  std::string page = fmt::format(
      "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n"
      "<meta name=\"viewport\" content=\"width=device-width\">\n"
      "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; img-src data:; style-src "
      "'unsafe-inline'\">\n"
      "<title>sparseloc: {0}</title>\n<style>{1}</style>\n</head>\n<body>\n<h1>sparseloc: {0}</h1>\n",
      escape_html(extras.title), kStyle);
  page += warning_list(extras.warnings);
  for (const std::string& note : extras.notes) page += fmt::format("<p>Note: {}.</p>\n", escape_html(note));
  page += fmt::format("<p><b>{}</b> molecules.</p>\n", summary.rows());
  page += section("Images", images(canvas, summary, extras.views));
  page += section("One frame", extras.views ? example_frame(*extras.views) : "");
  page += section("Molecules", molecules(summary));
  if (const std::optional<Calibration>& calibration = extras.calibration) {
    page +=
        section("PSF", psf_figures(*calibration, summary.photons().quantile(0.5), summary.background().quantile(0.5)) +
                           psf_fit(calibration->spectrum));
    page += section("Background and beads", scenery_figures(*calibration, extras.views));
  }
  page += section("Resolution", ring_correlation(frc) +
                                    (extras.drift ? drift_curve(*extras.drift, summary.molecules_per_frame().x) : ""));
  return page + parameter_table(extras.parameters) + "</body>\n</html>\n";
}

}  // namespace sparseloc
