#include <limits>

#include "analysis/frames.h"
#include "command.h"
#include "core/log.h"
#include "io/table/table_reader.h"
#include "render/canvas.h"
#include "render/picture.h"

namespace sparseloc {

enum class RenderMode { histogram, gaussian };

template <>
struct Names<RenderMode> {
  static constexpr std::array<std::string_view, 2> kNames{"histogram", "gaussian"};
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
    return {
        argument("TABLE", table_, "A result folder, our table, or ThunderSTORM's."),
        output_option("FILE", output_, "FILE.tif holds molecules per pixel; FILE.png has colours and a scale bar."),
        choice("mode", mode_, "Count each molecule in its pixel, or spread it by its uncertainty"),
        number("pixel-size", "NM", pixel_nm_, {0.001, 1e9}, "The image's pixel size."),
        custom("region", "X,Y,W,H", "The part to draw, in nm.", [this](const std::string& text) { set_region(text); })
            .with_default("from 0,0 to the last molecule"),
        frames_option(frames_, "Only these frames.")};
  }

  void run(const Invocation& invocation) override {
    const std::string extension = to_lower(output_.extension().string());
    if (extension != ".png" && extension != ".tif" && extension != ".tiff")
      fail<UsageError>("-o {} must end in .tif or .png", output_.string());
    check_distinct(output_, table_);
    check_overwrite(output_, invocation.common.force);
    Table table = read_table(table_);
    if (mode_ == RenderMode::gaussian) require_column(table, Column::uncertainty, table_, "--mode gaussian");
    // The field comes from all frames, so that images of different frames line up.
    constexpr double kEmptySide = 256;
    const Field start = table.rows.empty() ? Field{{}, kEmptySide * pixel_nm_, kEmptySide * pixel_nm_} : Field{};
    Canvas canvas(region_ ? *region_ : start.covering(table.rows, pixel_nm_), pixel_nm_);
    if (frames_) {
      require_column(table, Column::frame, table_, "--frames");
      keep_frames(table.rows, *frames_);
    }
    prepare_folder(output_.parent_path());

    for (const Localization& row : table.rows) mode_ == RenderMode::gaussian ? canvas.spread(row) : canvas.count(row);
    if (canvas.total() == 0) Warnings().add("there are no molecules to draw, so the image is empty");
    if (extension == ".png") {
      write_file(output_, encode_png(colour_picture(canvas.image(), pixel_nm_, std::numeric_limits<int>::max() / 2)));
    } else {
      canvas.write_tiff(output_);
    }
    fmt::print("{} molecules in {}x{} pixels of {} nm: {}\n", canvas.total(), canvas.image().width(),
               canvas.image().height(), pixel_nm_, output_.string());
  }

 private:
  void set_region(const std::string& text) {
    const std::vector<double> numbers = Range<double>{-1e9, 1e9}.parse_list(text, ',', 4);
    if (numbers[2] <= 0 || numbers[3] <= 0) fail<UsageError>("a width and a height above zero");
    region_ = Field{{numbers[0], numbers[1]}, numbers[2], numbers[3]};
  }

  Path table_;
  Path output_;
  RenderMode mode_ = RenderMode::histogram;
  double pixel_nm_ = 10;
  std::optional<Field> region_;
  std::optional<FrameRange> frames_;
};

}  // namespace

std::unique_ptr<Command> make_render() { return std::make_unique<Render>(); }

}  // namespace cli
}  // namespace sparseloc
