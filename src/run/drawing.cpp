#include "run/drawing.h"

#include "analysis/frames.h"
#include "core/error.h"
#include "core/log.h"
#include "core/numeric.h"
#include "io/table/table_reader.h"

namespace sparseloc {
namespace {

/// Those of all rows but a share at each end.
DepthRange depths_of(std::span<const SpooledTable> tables, double share) {
  size_t rows = 0;
  for (const SpooledTable& table : tables) rows += table.size();
  const size_t stride = rows / 2'000'000 | 1;
  std::vector<float> depths;
  for (const SpooledTable& table : tables) {
    table.for_each_row([&](const Localization& row) {
      if (--rows % stride == 0) depths.push_back(row.z_nm);
    });
    if (stride > 1) std::ranges::transform(outermost_rows(table), std::back_inserter(depths), &Localization::z_nm);
  }
  return DepthRange::around(quantile(depths, share) - 0.01, quantile(depths, 1 - share) + 0.01);
}

/// Keeps the rows in `slab`, and gives them the picture's coordinates. Returns the picture's field.
Field turn_to_side(std::span<SpooledTable> tables, Field slab, DepthRange depths, bool along_x) {
  for (SpooledTable& table : tables) {
    table.drop_rows([=](const Localization& row) {
      const double across = along_x ? row.y_nm - slab.corner.y : row.x_nm - slab.corner.x;
      return across < 0 || across >= (along_x ? slab.height : slab.width);
    });
    table.change_rows([=](Localization& row) {
      row.x_nm = along_x ? row.x_nm : row.y_nm;
      row.y_nm = -row.z_nm;
    });
  }
  return {{along_x ? slab.corner.x : slab.corner.y, -depths.high_nm},
          along_x ? slab.width : slab.height,
          depths.high_nm - depths.low_nm};
}

void draw_rows(SpooledTable& table, const DrawingOptions& options, Canvas& canvas) {
  if (options.frames) {
    require_column(table, &Localization::frame, "--frames");
    table.drop_rows([frames = *options.frames](const Localization& row) { return !frames.contains(row.frame); });
  }
  if (options.max_uncertainty_nm) require_column(table, &Localization::uncertainty_nm, "--max-uncertainty");
  const auto least = static_cast<float>(options.min_blur_nm.value_or(0));
  table.for_each_row([&](Localization row) {
    if (options.max_uncertainty_nm && row.uncertainty_nm > static_cast<float>(*options.max_uncertainty_nm)) return;
    const float down_nm =
        options.view != RenderView::xy && row.z_uncertainty_nm > 0 ? row.z_uncertainty_nm : row.uncertainty_nm;
    row.uncertainty_nm = std::max(row.uncertainty_nm, least);
    options.mode == RenderMode::gaussian ? canvas.spread(row, std::max(down_nm, least)) : canvas.count(row);
  });
  if (canvas.total() == 0) Warnings().add("there are no molecules to draw, so the image is empty");
}

}  // namespace

Drawing draw_tables(std::vector<SpooledTable> tables, const DrawingOptions& options) {
  constexpr double kEmptySide = 256;
  if (options.min_blur_nm && options.mode != RenderMode::gaussian) fail<UsageError>("--min-blur needs --mode gaussian");
  // The field comes from all frames, so that images of different frames line up.
  Field field;
  bool has_rows = false;
  for (SpooledTable& table : tables) {
    if (options.by_depth || options.view != RenderView::xy)
      require_column(table, &Localization::z_nm, options.by_depth ? "--color-by z" : "--view");
    if (options.mode == RenderMode::gaussian &&
        (!options.min_blur_nm || table.head.columns.has(&Localization::uncertainty_nm)))
      require_column(table, &Localization::uncertainty_nm, "--mode gaussian");
    field = field.covering(outermost_rows(table), options.pixel_nm);
    has_rows |= table.size() > 0;
  }
  field = options.region.value_or(has_rows ? field
                                           : Field{{}, kEmptySide * options.pixel_nm, kEmptySide * options.pixel_nm});
  if (options.view != RenderView::xy)
    field = turn_to_side(tables, field, options.depths ? *options.depths : depths_of(tables, 0),
                         options.view == RenderView::xz);
  Drawing drawing;
  if (options.by_depth) drawing.colours = options.depths ? *options.depths : depths_of(tables, 0.02);
  for (SpooledTable& table : tables)
    draw_rows(table, options, drawing.canvases.emplace_back(field, options.pixel_nm, options.by_depth));
  return drawing;
}

}  // namespace sparseloc
