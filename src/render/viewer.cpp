#include "render/viewer.h"

#include <bit>
#include <utility>

#include "core/random.h"
#include "io/file/json.h"
#include "render/html.h"
#include "render/viewer_files.h"

namespace sparseloc {
namespace {

constexpr int kThreeBytes = 1 << 24;
constexpr double kUncertaintyStepNm = 0.01;
constexpr double kDepthStepNm = 0.5;
constexpr size_t kLotBytes = 2;
constexpr size_t kRowBytes = 17;
constexpr size_t kBatchBytes = 1 << 18;

Json field_numbers(Field field) { return {field.corner.x, field.corner.y, field.width, field.height}; }

}  // namespace

ViewerRows::ViewerRows(const Path& folder, Field field, FrameRange frames, ColumnSet columns)
    : field_(field), frames_(frames), columns_(columns), rows_by_lot_(kLots), scratch_(folder, 4 * kBatchBytes) {}

double ViewerRows::step_nm() const { return std::max({field_.width, field_.height, 1.0}) / (kThreeBytes - 2); }

int ViewerRows::frame_step() const { return divide_up(frames_.count(), kThreeBytes - 2); }

void ViewerRows::add(const Localization& row) {
  const auto lot = static_cast<uint16_t>(Random(++seen_)() >> 48);
  if (lot >= lots_kept_) return;
  batch_ += std::string_view(std::bit_cast<std::array<char, kLotBytes>>(lot).data(), kLotBytes);
  const auto put = [&](double value, int bytes) {
    const double none = (1 << 8 * bytes) - 1;
    const auto whole = std::lround(std::isfinite(value) ? std::clamp(value, 0.0, none - 1) : none);
    for (int i = 0; i < bytes; ++i) batch_ += static_cast<char>(whole >> 8 * i & 0xff);
  };
  put((row.x_nm - field_.corner.x) / step_nm(), 3);
  put((row.y_nm - field_.corner.y) / step_nm(), 3);
  put(static_cast<double>(row.frame - frames_.first) / frame_step(), 3);
  put(row.z_nm / kDepthStepNm + kThreeBytes / 2.0, 3);
  put(row.track == kNoTrack ? NAN : static_cast<double>(Random(row.track)() % (kThreeBytes - 1)), 3);
  put(row.uncertainty_nm / kUncertaintyStepNm, 2);
  if (batch_.size() >= kBatchBytes) batches_.push_back(scratch_.put(std::exchange(batch_, {})));
  ++rows_by_lot_[lot];
  for (++kept_; kept_ > kMostRows;) kept_ -= rows_by_lot_[--lots_kept_];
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

void ViewerRows::write_packed(const File& page) const {
  std::string bytes;
  const auto write = [&](std::string_view batch) {
    for (; !batch.empty(); batch.remove_prefix(kLotBytes + kRowBytes)) {
      if (std::bit_cast<uint16_t>(std::array{batch[0], batch[1]}) < lots_kept_)
        bytes += batch.substr(kLotBytes, kRowBytes);
    }
    // Base 64 can be cut only after every third byte.
    const size_t whole = bytes.size() / 3 * 3;
    page.write(to_base64({bytes.data(), whole}));
    bytes.erase(0, whole);
  };
  std::string buffer;
  for (const Scratch::Piece piece : batches_) write(scratch_.get(piece, buffer));
  write(batch_);
  page.write(to_base64(bytes));
}

void write_viewer(const ViewerRows& rows, const std::optional<Widefield>& widefield, const File& page) {
  if (rows.empty()) return;
  // Only numbers go in here, and no text of the user's.
  page.write(fmt::format(R"({}<div hidden id="viewer-rows" data-about="{}" data-packed=")", kViewerHtml,
                         escape_html(rows.describe())));
  rows.write_packed(page);
  page.write("\"></div>\n");
  if (widefield) {
    page.write(
        fmt::format("<div hidden><img id=\"viewer-widefield-picture\" alt=\"\" data-field=\"{}\" src=\"{}\"></div>\n",
                    field_numbers(widefield->field).dump(), data_url(widefield->picture)));
  }
  page.write(fmt::format("<script>\n\"use strict\";\n{}</script>\n", kViewerScript));
}

}  // namespace sparseloc
