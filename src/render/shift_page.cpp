#include "render/shift_page.h"

#include <fmt/format.h>

#include "core/numeric.h"
#include "render/report_parts.h"

namespace sparseloc {
namespace {

/// One line from each bead, all made longer alike, so that one of `usual_nm` shows well.
std::string arrow_figure(std::span<const BeadPair> pairs, std::span<const Point> steps, const Image& picture, Rect part,
                         double pixel_nm, double usual_nm, const std::string& caption) {
  std::vector<double> lengths;
  for (const Point step : steps) lengths.push_back(std::hypot(step.x, step.y));
  const double side = std::max(part.width, part.height);
  const double zoom = round_length_below(0.08 * side * pixel_nm / usual_nm);
  std::string marks = fmt::format(R"(<g stroke="#ff3b30" stroke-width="{:.2f}" stroke-linecap="round">)", side / 400);
  for (size_t i = 0; i < pairs.size(); ++i) {
    marks += fmt::format(R"(<path d="M{:.1f} {:.1f}l{:.1f} {:.1f}"/>)", pairs[i].to.x / pixel_nm - part.x,
                         pairs[i].to.y / pixel_nm - part.y, zoom * steps[i].x / pixel_nm, zoom * steps[i].y / pixel_nm);
  }
  return figure(
      marked_picture(stretched(picture), marks + "</g>"),
      fmt::format("{} The median is {:.1f} nm; lines are {:g} times as long.", caption, quantile(lengths, 0.5), zoom));
}

}  // namespace

std::string make_shift_page(const std::string& title, const std::vector<std::string>& warnings, const ValidatedMap& fit,
                            const Image& picture, Rect part, double pixel_nm) {
  const ChannelMap& map = fit.map;
  const Point middle = map(map.centre);
  // The mirror, or the quarter turn, that is nearest to the map.
  const auto whole = [&](double factor) { return std::round(factor / map.scale); };
  std::vector<Point> shifts;
  std::vector<Point> errors;
  for (const auto& [from, to] : fit.pairs) {
    const Point offset{from.x - map.centre.x, from.y - map.centre.y};
    shifts.push_back({middle.x + whole(map.to_x[1]) * offset.x + whole(map.to_x[2]) * offset.y - to.x,
                      middle.y + whole(map.to_y[1]) * offset.x + whole(map.to_y[2]) * offset.y - to.y});
    errors.push_back({map(from).x - to.x, map(from).y - to.y});
  }
  // The errors of every map are drawn to one scale, so that a worse map looks worse.
  const double limit_nm = kMostMapErrorPixels * pixel_nm;
  std::vector<double> lengths(shifts.size());
  std::ranges::transform(shifts, lengths.begin(), [](Point shift) { return std::hypot(shift.x, shift.y); });
  const std::string verdict =
      verdict_with_warnings(warnings.empty()
                                ? fmt::format("The map is good to about {:.0f} nm.", quantile(fit.errors, 0.5))
                                : "The map is in doubt.",
                            warnings) +
      fmt::format(
          "<p>{} pairs of beads give a polynomial of degree {}{}. Beads that were held out land a median of <b>{:.1f} "
          "nm</b> from their partners, and nine in ten within {:.1f} nm.</p>\n",
          fit.pairs.size(), map.degree, map.is_mirrored() ? ", with a mirror" : "", quantile(fit.errors, 0.5),
          quantile(fit.errors, 0.9));
  return html_page(
      title,
      verdict +
          section("Channel 2 against channel 1",
                  arrow_figure(fit.pairs, shifts, picture, part, pixel_nm, std::max(quantile(lengths, 0.9), limit_nm),
                               "<b>Shifts over the field</b>, once the middles are laid on each other.") +
                      arrow_figure(fit.pairs, errors, picture, part, pixel_nm, limit_nm,
                                   "<b>What the map leaves</b>. The lines should be short, and point every way.")));
}

}  // namespace sparseloc
