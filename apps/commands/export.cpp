#include "analysis/events.h"
#include "analysis/frames.h"
#include "command.h"
#include "io/table/picasso.h"
#include "io/table/thunderstorm.h"
#include "run/store/run_record.h"
#include "table_options.h"

namespace sparseloc::cli {
namespace {

class Export final : public Command {
 public:
  About about() const override {
    return {"export", "Write a table for Picasso or ThunderSTORM.", "sparseloc export out -o locs.hdf5"};
  }

  Options options() override {
    Option format = custom("format", "NAME", "picasso or thunderstorm-1.3.", [this](const std::string& text) {
      if (text != "picasso" && text != "thunderstorm-1.3") fail<UsageError>("picasso or thunderstorm-1.3");
      for_picasso_ = text == "picasso";
    });
    format.choices = {"picasso", "thunderstorm-1.3"};
    return with_table_options(
        {argument("TABLE", table_, "A result folder, or a table of any program that we read."),
         output_option("FILE", output_, "FILE.hdf5, which gets a FILE.yaml beside it, or FILE.csv."),
         std::move(format).with_default("by the file's ending")},
        reading_);
  }

  void run(const Invocation& invocation) override {
    const bool is_hdf5 = is_hdf5_name(output_);
    if (is_hdf5 != for_picasso_.value_or(is_hdf5) || (!is_hdf5 && to_lower(output_.extension().string()) != ".csv"))
      fail<UsageError>("-o {} must end in .hdf5 for Picasso, or in .csv for ThunderSTORM", output_.string());
    reading_.keeps_other_columns = true;
    reading_.keeps_halves = is_hdf5;
    Table table = read_table(table_, reading_);
    require_column(table, &Localization::frame, "export");
    if (const std::optional<std::string> doubt = find_frame_restarts(table.rows)) log_line(LogLevel::warning, *doubt);
    for (const Path& written : is_hdf5 ? std::vector{output_, picasso_yaml_of(output_)} : std::vector{output_}) {
      for (const Path& file : table.files) {
        check_distinct(written, file);
        if (table.camera_pixel_nm) check_distinct(written, picasso_yaml_of(file));
      }
      check_overwrite(written, invocation.common.force);
    }
    const PicassoMovie movie = is_hdf5 ? movie_of(table) : PicassoMovie();
    prepare_folder(output_.parent_path());
    if (table.columns.has(&Localization::track) && do_tracks_share_places(table.rows))
      Warnings().note(
          "the rows of a track share one position, so a precision from consecutive frames, such as Picasso's NeNA, "
          "means nothing on them; 'postprocess --merge-tracks' gives one row for each");
    size_t rows = table.rows.size();
    if (is_hdf5) {
      write_picasso_table(output_, table, movie);
    } else {
      rows = write_thunderstorm_table(output_, std::move(table));
    }
    fmt::print("{} molecules: {}\n", rows, output_.string());
  }

 private:
  PicassoMovie movie_of(const Table& table) const {
    PicassoMovie movie = table.camera_pixel_nm ? read_picasso_movie(table.files.front()) : PicassoMovie();
    movie.pixel_nm = reading_.camera_pixel_nm ? reading_.camera_pixel_nm : table.camera_pixel_nm;
    if (const std::optional<RunRecord> record = record_of_table(table_)) {
      const Json& details = record->details;
      movie.frames = record->extent.frames.last;
      if (!movie.pixel_nm && details.contains("pixel_size_nm"))
        movie.pixel_nm = number_at(details, "pixel_size_nm", 0.01, 1e6);
      if (details.contains("movie"))
        movie.size = {integer_at(details["movie"], "width", 1, 1 << 20),
                      integer_at(details["movie"], "height", 1, 1 << 20)};
    }
    if (!movie.pixel_nm)
      fail<UsageError>("Picasso's lengths are in camera pixels; give the size of one in nm with --camera-pixel-size");
    return movie;
  }

  Path table_;
  Path output_;
  std::optional<bool> for_picasso_;
  TableOptions reading_;
};

}  // namespace

std::unique_ptr<Command> make_export() { return std::make_unique<Export>(); }

}  // namespace sparseloc::cli
