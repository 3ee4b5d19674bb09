#pragma once

#include "core/names.h"
#include "io/table/spooled_table.h"
#include "render/canvas.h"
#include "render/picture.h"

namespace sparseloc {

enum class RenderMode { histogram, gaussian };

template <>
struct Names<RenderMode> {
  static constexpr std::array<std::string_view, 2> kNames{"histogram", "gaussian"};
};

enum class RenderView { xy, xz, yz };

template <>
struct Names<RenderView> {
  static constexpr std::array<std::string_view, 3> kNames{"xy", "xz", "yz"};
};

struct DrawingOptions {
  RenderMode mode = RenderMode::histogram;
  RenderView view = RenderView::xy;
  bool by_depth = false;
  std::optional<DepthRange> depths{};  ///< That the colours and a side view span.
  double pixel_nm = 10;
  std::optional<double> min_blur_nm{};  ///< The least width of a Gaussian.
  std::optional<Field> region{};
  std::optional<FrameRange> frames{};
  std::optional<double> max_uncertainty_nm{};
};

struct Drawing {
  std::vector<Canvas> canvases;  ///< One for each table, all of one field.
  DepthRange colours{};          ///< If it is by depth.
};

Drawing draw_tables(std::vector<SpooledTable> tables, const DrawingOptions& options);

}  // namespace sparseloc
