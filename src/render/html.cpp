#include "render/html.h"

#include <fmt/format.h>

#include "core/numeric.h"

namespace sparseloc {
namespace {

constexpr std::array kColours{"#2563a8", "#d9541e", "#555555"};

/// Maps values to a stretch of the drawing.
struct Scale {
  double low;
  double high;
  double from;
  double to;

  double place(double value) const { return from + (to - from) * (value - low) / (high - low); }
  std::vector<double> ticks() const {
    const double step = round_length_below((high - low) / 3);
    std::vector<double> values;
    for (auto i = static_cast<int64_t>(std::ceil(low / step)); static_cast<double>(i) * step <= high; ++i) {
      values.push_back(static_cast<double>(i) * step);
    }
    return values;
  }
};

Scale fit_scale(const Chart& chart, std::vector<double> Series::*axis, double from, double to) {
  std::vector<double> values;
  for (const Chart::Layer& layer : chart.layers) {
    values.insert(values.end(), (layer.series.*axis).begin(), (layer.series.*axis).end());
    if (axis == &Series::y || layer.style == Chart::Style::bars) values.push_back(0);
  }
  const double low = quantile(values, 0.0);
  const double high = quantile(values, 1.0);
  return {low, high > low ? high + 0.03 * (high - low) : low + 1, from, to};
}

std::string draw_layer(const Chart::Layer& layer, const Scale& across, const Scale& up, const char* colour) {
  const Series& series = layer.series;
  const bool is_line =
      series.x.size() > 1 && (layer.style == Chart::Style::line || layer.style == Chart::Style::dashed);
  std::string path;
  for (size_t i = 0; i < series.x.size(); ++i) {
    const double x = across.place(series.x[i]);
    path += fmt::format("{}{:.1f} {:.1f}", is_line && i > 0 ? 'L' : 'M', x, up.place(series.y[i]));
    if (!is_line) path += layer.style == Chart::Style::bars ? fmt::format("V{:.1f}", up.place(0)) : "h0";
  }
  std::string look = is_line ? R"(stroke-width="1.5")" : R"(stroke-width="5" stroke-linecap="round")";
  if (layer.style == Chart::Style::dashed) look += R"( stroke-dasharray="5 4")";
  if (layer.style == Chart::Style::bars) {
    look = fmt::format(R"(stroke-width="{:.1f}")",
                       0.85 * (across.to - across.from) / static_cast<double>(series.x.size()));
  }
  return fmt::format(R"(<path d="{}" fill="none" stroke="{}" {}/>)", path, colour, look);
}

}  // namespace

std::string escape_html(std::string_view text) {
  std::string escaped;
  for (const char c : text) {
    switch (c) {
      case '&': escaped += "&amp;"; break;
      case '<': escaped += "&lt;"; break;
      case '>': escaped += "&gt;"; break;
      case '"': escaped += "&quot;"; break;
      case '\'': escaped += "&#39;"; break;
      default: escaped += static_cast<unsigned char>(c) < ' ' ? ' ' : c;
    }
  }
  return escaped;
}

std::string data_url(const Picture& picture) { return "data:image/png;base64," + to_base64(encode_png(picture)); }

std::string to_base64(std::string_view bytes) {
  constexpr std::string_view kDigits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  std::string text;
  for (size_t i = 0; i < bytes.size(); i += 3) {
    const size_t count = std::min<size_t>(3, bytes.size() - i);
    uint32_t group = 0;
    for (size_t j = 0; j < count; ++j)
      group |= static_cast<uint32_t>(static_cast<unsigned char>(bytes[i + j])) << (16 - 8 * j);
    for (size_t j = 0; j < 4; ++j) text += j <= count ? kDigits[group >> (18 - 6 * j) & 63] : '=';
  }
  return text;
}

std::string to_svg(const Chart& chart) {
  const Scale across = fit_scale(chart, &Series::x, 66, 468);
  const Scale up = fit_scale(chart, &Series::y, 236, 10);
  std::string svg = R"(<svg viewBox="0 0 480 280" font-size="12" role="img">)";
  for (const double tick : up.ticks()) {
    svg += fmt::format(
        R"(<path d="M66 {0:.1f}H468" stroke="#e3e3e3"/><text x="60" y="{0:.1f}" dy="4" text-anchor="end">{1:.7g}</text>)",
        up.place(tick), tick);
  }
  for (const double tick : across.ticks()) {
    svg += fmt::format(
        R"(<path d="M{0:.1f} 236v4" stroke="#888"/><text x="{0:.1f}" y="254" text-anchor="middle">{1:.7g}</text>)",
        across.place(tick), tick);
  }
  for (size_t i = 0; i < chart.layers.size(); ++i) {
    svg += draw_layer(chart.layers[i], across, up, kColours.at(i));
    svg += fmt::format(R"(<text x="462" y="{}" text-anchor="end" fill="{}">{}</text>)", 26 + 16 * i, kColours.at(i),
                       escape_html(chart.layers[i].name));
  }
  return svg +
         fmt::format(
             R"svg(<path d="M66 10V236H468" fill="none" stroke="#888"/><text x="267" y="273" text-anchor="middle">{}</text>)svg"
             R"svg(<text transform="translate(12 123) rotate(-90)" text-anchor="middle">{}</text></svg>)svg",
             escape_html(chart.x_label), escape_html(chart.y_label));
}

}  // namespace sparseloc
