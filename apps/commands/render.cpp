#include <limits>
#include <map>

#include "command.h"
#include "drawing_options.h"
#include "io/table/table_reader.h"
#include "table_options.h"

namespace sparseloc {

enum class Colouring { density, z };

template <>
struct Names<Colouring> {
  static constexpr std::array<std::string_view, 2> kNames{"density", "z"};
};

namespace cli {
namespace {

class Render final : public Command {
 public:
  Render() { set_colours("magenta,green,cyan,yellow,red,blue"); }

  About about() const override {
    return {"render", "Draw a table, or an overlay of several, as a float TIFF or a PNG.",
            "sparseloc render out/localizations.csv -o figure.png --mode gaussian --pixel-size 5"};
  }

  Options options() override {
    Options all = drawing_options(drawing_);
    all.insert(all.begin(),
               {paths_argument("TABLE", tables_,
                               "A result folder, or a table of any program that we read. Several make an overlay."),
                output_option("FILE", output_,
                              "FILE.tif holds molecules per pixel, with a channel for each table; FILE.png has colours "
                              "and a scale bar.")});
    all.insert(all.end(),
               {choice("color-by", colouring_, "What a PNG's colours show"),
                custom("colors", "A,B,...", "Of the tables: magenta, green, cyan, yellow, red, blue or white.",
                       [this](const std::string& text) {
                         set_colours(text);
                         are_colours_given_ = true;
                       })
                    .with_default("in that order"),
                number("contrast", "X", contrast_, {0.001F, 1000.0F}, "Makes a PNG so many times brighter.")});
    return with_table_options(std::move(all), reading_);
  }

  void run(const Invocation& invocation) override {
    const std::string extension = to_lower(output_.extension().string());
    const bool is_png = extension == ".png";
    if (!is_png && extension != ".tif" && extension != ".tiff")
      fail<UsageError>("-o {} must end in .tif or .png", output_.string());
    drawing_.by_depth = colouring_ == Colouring::z;
    if (drawing_.by_depth && !is_png) fail<UsageError>("--color-by z needs -o FILE.png");
    if (drawing_.by_depth && tables_.size() > 1)
      fail<UsageError>("--color-by z takes one table, since an overlay's colours show the tables");
    if ((is_png || are_colours_given_) && tables_.size() > colours_.size())
      fail<UsageError>("there are {} tables and {} colours; name one for each with --colors", tables_.size(),
                       colours_.size());
    if (are_colours_given_ && (drawing_.by_depth || (!is_png && tables_.size() == 1)))
      Warnings().add("--colors does nothing for {}", is_png ? "--color-by z" : "a TIFF of one table");
    if (!is_png && contrast_ != 1) Warnings().add("--contrast does nothing for a TIFF, which holds the counts");
    for (const Path& table : tables_) check_distinct(output_, table);
    check_overwrite(output_, invocation.common.force);
    std::vector<SpooledTable> tables;
    for (const Path& table : tables_) {
      for (const Path& file : tables.emplace_back(spool_table(table, reading_, output_.parent_path())).head.files)
        check_distinct(output_, file);
    }
    const Drawing drawing = draw_tables(std::move(tables), drawing_);
    prepare_folder(output_.parent_path());
    colours_.resize(tables_.size() <= colours_.size() ? tables_.size() : 0);
    is_png ? write_file(output_, encode_png(picture_of(drawing)))
           : write_tiff(output_, drawing.canvases, tables_.size() > 1 ? colours_ : std::vector<Rgb>());
    std::vector<std::string> totals;
    for (const Canvas& canvas : drawing.canvases) totals.push_back(std::to_string(canvas.total()));
    const Size size = drawing.canvases.front().image().size();
    fmt::print("{} molecules in {}x{} pixels of {} nm: {}\n", join(totals, " and "), size.width, size.height,
               drawing_.pixel_nm, output_.string());
  }

 private:
  Picture picture_of(const Drawing& drawing) const {
    constexpr int kUnbinned = std::numeric_limits<int>::max() / 2;
    const Canvas& first = drawing.canvases.front();
    if (drawing_.by_depth)
      return depth_picture(first.image(), first.depth_sums(), drawing.colours, first.pixel_nm(), kUnbinned, contrast_);
    if (drawing.canvases.size() == 1 && !are_colours_given_)
      return colour_picture(first.image(), first.pixel_nm(), kUnbinned, contrast_);
    std::vector<const Image*> images;
    for (const Canvas& canvas : drawing.canvases) images.push_back(&canvas.image());
    return overlay_picture(images, colours_, first.pixel_nm(), contrast_);
  }

  void set_colours(const std::string& text) {
    const std::map<std::string_view, Rgb> known{
        {"magenta", {255, 0, 255}}, {"green", {0, 255, 0}}, {"cyan", {0, 255, 255}},   {"yellow", {255, 255, 0}},
        {"red", {255, 0, 0}},       {"blue", {0, 0, 255}},  {"white", {255, 255, 255}}};
    colours_.clear();
    for (const std::string_view name : split(text, ',')) {
      if (!known.contains(trim(name)))
        fail<UsageError>("names from magenta, green, cyan, yellow, red, blue and white, with commas between them");
      colours_.push_back(known.at(trim(name)));
    }
  }

  std::vector<Path> tables_;
  Path output_;
  DrawingOptions drawing_;
  Colouring colouring_ = Colouring::density;
  std::vector<Rgb> colours_;
  bool are_colours_given_ = false;
  float contrast_ = 1;
  TableOptions reading_;
};

}  // namespace

std::unique_ptr<Command> make_render() { return std::make_unique<Render>(); }

}  // namespace cli
}  // namespace sparseloc
