#include "check/check.h"
#include "render/report_parts.h"

namespace sparseloc {
namespace {

std::string recovery_figures(const std::vector<std::pair<double, Recovery>>& groups, const std::string& axis) {
  if (groups.size() < 2) return "";
  const auto series = [&](double Recovery::*measure) {
    Series points;
    for (const auto& [middle, recovery] : groups) {
      if (recovery.found == 0 && measure != &Recovery::found) continue;
      points.x.push_back(middle);
      points.y.push_back(recovery.*measure);
    }
    return points;
  };
  return figure(to_svg({axis,
                        "%",
                        {{series(&Recovery::found), Chart::Style::line, "found"},
                         {series(&Recovery::within_uncertainty), Chart::Style::dashed, "within uncertainty"}}}),
                "<b>The share that is found</b>, and of those the share within the stated uncertainty, for which 68% "
                "is right.") +
         figure(to_svg({axis,
                        "nm",
                        {{series(&Recovery::rmse_nm), Chart::Style::line, "RMS"},
                         {series(&Recovery::median_error_nm), Chart::Style::dashed, "median"}}}),
                "<b>The distance from the true place</b>.");
}

std::string distance_figure(const FramePrecision& measured) {
  constexpr int kBins = 40;
  if (!measured.precision_nm) return "";
  const double width = std::max(*measured.precision_nm, 0.1) / 4;
  Series counts{{}, std::vector<double>(kBins)};
  for (int bin = 0; bin < kBins; ++bin) counts.x.push_back((bin + 0.5) * width);
  for (const double distance : measured.distances_nm) {
    if (distance < kBins * width) counts.y[static_cast<size_t>(distance / width)] += 1;
  }
  return figure(to_svg({"nm", "pairs of rows", {{counts, Chart::Style::bars}}}),
                "<b>Distances between consecutive frames</b>, each fitted alone. The peak is the same molecule seen "
                "again; faint, moving and other molecules make the tail.");
}

}  // namespace

std::string make_check_page(const std::string& title, const CheckResult& result) {
  const std::vector<std::string> lines = result.verdict();
  std::string page = verdict_with_warnings(lines.front(), result.warnings);
  for (const std::string& line : std::span(lines).subspan(1)) page += fmt::format("<p>{}</p>\n", escape_html(line));
  return html_page(
      "check of " + title,
      page +
          section("Artificial molecules, by brightness", recovery_figures(result.by_photons, "photons in the frame")) +
          section("Artificial molecules, by crowding",
                  recovery_figures(result.by_neighbour_nm, "nm to the nearest molecule")) +
          section("Precision in one frame", distance_figure(result.precision)));
}

}  // namespace sparseloc
