#include <limits>

#include "analysis/frames.h"
#include "command.h"
#include "core/log.h"
#include "core/numeric.h"
#include "io/table/table_reader.h"
#include "render/canvas.h"
#include "render/picture.h"
#include "table_options.h"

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

enum class Colouring { density, z };

template <>
struct Names<Colouring> {
  static constexpr std::array<std::string_view, 2> kNames{"density", "z"};
};

namespace cli {
namespace {

class Render final : public Command {
 public:
  About about() const override {
    return {"render", "Draw a table as a float TIFF or a PNG.",
            "sparseloc render out/localizations.csv -o figure.png --mode gaussian --pixel-size 5"};
  }

  Options options() override {
    return with_table_options(
        {argument("TABLE", table_, "A result folder, or a table of any program that we read."),
         output_option("FILE", output_, "FILE.tif holds molecules per pixel; FILE.png has colours and a scale bar."),
         choice("mode", mode_, "Count each molecule in its pixel, or spread it by its uncertainty"),
         choice("view", view_, "From above, or from the side with z upwards"),
         choice("color-by", colouring_, "What a PNG's colours show"),
         custom("z-range", "LOW,HIGH", "The depths that the colours and a side view span, in nm.",
                [this](const std::string& text) { set_depths(text); })
             .with_default("nearly all rows"),
         number("pixel-size", "NM", pixel_nm_, {0.001, 1e9}, "The image's pixel size."),
         custom("region", "X,Y,W,H", "The part to draw, in nm. From the side, the slab to look through.",
                [this](const std::string& text) { set_region(text); })
             .with_default("from 0,0 to the last molecule"),
         frames_option(frames_, "Only these frames.")},
        reading_);
  }

  void run(const Invocation& invocation) override {
    const std::string extension = to_lower(output_.extension().string());
    if (extension != ".png" && extension != ".tif" && extension != ".tiff")
      fail<UsageError>("-o {} must end in .tif or .png", output_.string());
    const bool by_depth = colouring_ == Colouring::z;
    if (by_depth && extension != ".png") fail<UsageError>("--color-by z needs -o FILE.png");
    check_distinct(output_, table_);
    check_overwrite(output_, invocation.common.force);
    Table table = read_table(table_, reading_);
    for (const Path& file : table.files) check_distinct(output_, file);
    if (by_depth || view_ != RenderView::xy)
      require_column(table, &Localization::z_nm, by_depth ? "--color-by z" : "--view");
    if (mode_ == RenderMode::gaussian) require_column(table, &Localization::uncertainty_nm, "--mode gaussian");

    // The field comes from all frames, so that images of different frames line up.
    constexpr double kEmptySide = 256;
    const Field start = table.rows.empty() ? Field{{}, kEmptySide * pixel_nm_, kEmptySide * pixel_nm_} : Field{};
    Field field = region_ ? *region_ : start.covering(table.rows, pixel_nm_);
    if (view_ != RenderView::xy) field = turn_to_side(table.rows, field, depths_of(table.rows, 0));
    Canvas canvas(field, pixel_nm_, by_depth);
    const DepthRange colours = by_depth ? depths_of(table.rows, 0.02) : DepthRange();
    if (frames_) {
      require_column(table, &Localization::frame, "--frames");
      keep_frames(table.rows, *frames_);
    }
    prepare_folder(output_.parent_path());
    for (const Localization& row : table.rows) {
      const float down_nm =
          view_ != RenderView::xy && row.z_uncertainty_nm > 0 ? row.z_uncertainty_nm : row.uncertainty_nm;
      mode_ == RenderMode::gaussian ? canvas.spread(row, down_nm) : canvas.count(row);
    }
    if (canvas.total() == 0) Warnings().add("there are no molecules to draw, so the image is empty");
    if (extension == ".png") {
      constexpr int kUnbinned = std::numeric_limits<int>::max() / 2;
      write_file(output_,
                 encode_png(by_depth ? depth_picture(canvas.image(), canvas.depth_sums(), colours, pixel_nm_, kUnbinned)
                                     : colour_picture(canvas.image(), pixel_nm_, kUnbinned)));
    } else {
      canvas.write_tiff(output_);
    }
    fmt::print("{} molecules in {}x{} pixels of {} nm: {}\n", canvas.total(), canvas.image().width(),
               canvas.image().height(), pixel_nm_, output_.string());
  }

 private:
  /// Unless they are given, the depths of all rows but a share at each end.
  DepthRange depths_of(const std::vector<Localization>& rows, double share) const {
    if (depths_) return *depths_;
    std::vector<float> depths(rows.size());
    std::ranges::transform(rows, depths.begin(), &Localization::z_nm);
    return DepthRange::around(quantile(depths, share) - 0.01, quantile(depths, 1 - share) + 0.01);
  }

  /// Keeps the rows in `slab`, and gives them the picture's coordinates. Returns the picture's field.
  Field turn_to_side(std::vector<Localization>& rows, Field slab, DepthRange depths) const {
    const bool along_x = view_ == RenderView::xz;
    std::erase_if(rows, [&](const Localization& row) {
      const double across = along_x ? row.y_nm - slab.corner.y : row.x_nm - slab.corner.x;
      return across < 0 || across >= (along_x ? slab.height : slab.width);
    });
    for (Localization& row : rows) {
      row.x_nm = along_x ? row.x_nm : row.y_nm;
      row.y_nm = -row.z_nm;
    }
    return {{along_x ? slab.corner.x : slab.corner.y, -depths.high_nm},
            along_x ? slab.width : slab.height,
            depths.high_nm - depths.low_nm};
  }

  void set_depths(const std::string& text) {
    const std::vector<double> ends = Range<double>{-1e9, 1e9}.parse_list(text, ',', 2);
    if (ends[0] >= ends[1]) fail<UsageError>("the lower depth first");
    depths_ = DepthRange{ends[0], ends[1]};
  }

  void set_region(const std::string& text) {
    const std::vector<double> numbers = Range<double>{-1e9, 1e9}.parse_list(text, ',', 4);
    if (numbers[2] <= 0 || numbers[3] <= 0) fail<UsageError>("a width and a height above zero");
    region_ = Field{{numbers[0], numbers[1]}, numbers[2], numbers[3]};
  }

  Path table_;
  Path output_;
  RenderMode mode_ = RenderMode::histogram;
  RenderView view_ = RenderView::xy;
  Colouring colouring_ = Colouring::density;
  std::optional<DepthRange> depths_;
  TableOptions reading_;
  double pixel_nm_ = 10;
  std::optional<Field> region_;
  std::optional<FrameRange> frames_;
};

}  // namespace

std::unique_ptr<Command> make_render() { return std::make_unique<Render>(); }

}  // namespace cli
}  // namespace sparseloc
