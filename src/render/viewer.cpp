#include "render/viewer.h"

#include "core/random.h"
#include "io/file/json.h"
#include "render/html.h"
#include "render/viewer_files.h"

namespace sparseloc {
namespace {

constexpr int kThreeBytes = 1 << 24;
constexpr double kUncertaintyStepNm = 0.01;
constexpr double kDepthStepNm = 0.5;

Json field_numbers(Field field) { return {field.corner.x, field.corner.y, field.width, field.height}; }

}  // namespace

double ViewerRows::step_nm() const { return std::max({field_.width, field_.height, 1.0}) / (kThreeBytes - 2); }

int ViewerRows::frame_step() const { return divide_up(frames_.count(), kThreeBytes - 2); }

void ViewerRows::add(const Localization& row) {
  Kept kept{static_cast<uint16_t>(Random(++seen_)() >> 48), {}};
  if (kept.lot >= lots_kept_) return;
  char* next = kept.bytes.data();
  const auto put = [&](double value, int bytes) {
    const double none = (1 << 8 * bytes) - 1;
    const auto whole = std::lround(std::isfinite(value) ? std::clamp(value, 0.0, none - 1) : none);
    for (int i = 0; i < bytes; ++i) *next++ = static_cast<char>(whole >> 8 * i & 0xff);
  };
  put((row.x_nm - field_.corner.x) / step_nm(), 3);
  put((row.y_nm - field_.corner.y) / step_nm(), 3);
  put(static_cast<double>(row.frame - frames_.first) / frame_step(), 3);
  put(row.z_nm / kDepthStepNm + kThreeBytes / 2.0, 3);
  put(row.track == kNoTrack ? NAN : static_cast<double>(Random(row.track)() % (kThreeBytes - 1)), 3);
  put(row.uncertainty_nm / kUncertaintyStepNm, 2);
  kept_.push_back(kept);
  while (kept_.size() > kMostRows) {
    lots_kept_ -= lots_kept_ / 16 + 1;
    std::erase_if(kept_, [&](const Kept& other) { return other.lot >= lots_kept_; });
  }
}

std::string ViewerRows::describe() const {
  return Json{{"total", seen_},
              {"field", field_numbers(field_)},
              {"frames", {frames_.first, frames_.last}},
              {"step", step_nm()},
              {"frameStep", frame_step()},
              {"uncertaintyStep", kUncertaintyStepNm},
              {"depthStep", kDepthStepNm},
              {"hasUncertainty", columns_.has(&Localization::uncertainty_nm)},
              {"hasTracks", columns_.has(&Localization::track)},
              {"hasDepth", columns_.has(&Localization::z_nm)},
              {"densityColours", std::vector(density_colours().begin(), density_colours().end())},
              {"depthColours", std::vector(depth_colours().begin(), depth_colours().end())}}
      .dump();
}

std::string ViewerRows::pack() const {
  std::string bytes;
  bytes.reserve(kept_.size() * kRowBytes);
  for (const Kept& kept : kept_) bytes.append(kept.bytes.data(), kRowBytes);
  return bytes;
}

std::string viewer_section(const ViewerRows& rows, const std::optional<Widefield>& widefield) {
  if (rows.empty()) return "";
  // Only numbers go in here, and no text of the user's.
  std::string html = fmt::format("{}<div hidden id=\"viewer-rows\" data-about=\"{}\" data-packed=\"{}\"></div>\n",
                                 kViewerHtml, escape_html(rows.describe()), to_base64(rows.pack()));
  if (widefield) {
    html +=
        fmt::format("<div hidden><img id=\"viewer-widefield-picture\" alt=\"\" data-field=\"{}\" src=\"{}\"></div>\n",
                    field_numbers(widefield->field).dump(), data_url(widefield->picture));
  }
  return html + fmt::format("<script>\n\"use strict\";\n{}</script>\n", kViewerScript);
}

}  // namespace sparseloc
