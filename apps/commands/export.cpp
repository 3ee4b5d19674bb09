#include "analysis/events.h"
#include "analysis/frames.h"
#include "command.h"
#include "io/table/picasso.h"
#include "io/table/thunderstorm.h"
#include "io/table/tracking_tables.h"
#include "run/store/run_record.h"
#include "table_options.h"

namespace sparseloc::cli {
namespace {

enum class Format { picasso, thunderstorm, trackpy, spot_on };
constexpr std::array<std::string_view, 4> kFormatNames{"picasso", "thunderstorm-1.3", "trackpy", "spot-on"};

class Export final : public Command {
 public:
  About about() const override {
    return {"export", "Write a table for Picasso, ThunderSTORM, trackpy or Spot-On.",
            "sparseloc export out -o locs.hdf5"};
  }

  Options options() override {
    Option format =
        custom("format", "NAME", "picasso, thunderstorm-1.3, trackpy or spot-on.", [this](const std::string& text) {
          const auto* name = std::ranges::find(kFormatNames, text);
          if (name == kFormatNames.end()) fail<UsageError>("picasso, thunderstorm-1.3, trackpy or spot-on");
          format_ = static_cast<Format>(name - kFormatNames.begin());
        });
    format.choices = {kFormatNames.begin(), kFormatNames.end()};
    return with_table_options(
        {argument("TABLE", table_, "A result folder, or a table of any program that we read."),
         output_option("FILE", output_, "FILE.hdf5, which gets a FILE.yaml beside it, or FILE.csv."),
         std::move(format).with_default("picasso or thunderstorm-1.3, by the file's ending"),
         number("frame-time", "MS", frame_time_ms_, {1e-3, 1e7},
                "From the start of one frame to that of the next, for Spot-On.")
             .with_default("from run.json")},
        reading_);
  }

  void run(const Invocation& invocation) override {
    const bool is_hdf5 = is_hdf5_name(output_);
    const Format format = format_.value_or(is_hdf5 ? Format::picasso : Format::thunderstorm);
    const bool is_for_tracking = format == Format::trackpy || format == Format::spot_on;
    if (frame_time_ms_ && format != Format::spot_on) fail<UsageError>("--frame-time is only for --format spot-on");
    if (is_hdf5 != (format == Format::picasso) || (!is_hdf5 && to_lower(output_.extension().string()) != ".csv"))
      fail<UsageError>("-o {} must end in .hdf5 for Picasso, or in .csv for ThunderSTORM, trackpy and Spot-On",
                       output_.string());
    reading_.keeps_other_columns = !is_for_tracking;
    reading_.keeps_halves = is_hdf5;
    SpooledTable table = spool_table(table_, reading_, output_.parent_path());
    require_column(table, &Localization::frame, "export");
    if (const std::optional<std::string> doubt = find_frame_restarts(table)) log_line(LogLevel::warning, *doubt);
    for (const Path& written : is_hdf5 ? std::vector{output_, picasso_yaml_of(output_)} : std::vector{output_}) {
      for (const Path& file : table.head.files) {
        check_distinct(written, file);
        if (table.head.camera_pixel_nm) check_distinct(written, picasso_yaml_of(file));
      }
      check_overwrite(written, invocation.common.force);
    }
    if (is_for_tracking) return write_tracks(format, std::move(table));
    const PicassoMovie movie = is_hdf5 ? movie_of(table.head) : PicassoMovie();
    prepare_folder(output_.parent_path());
    if (table.head.columns.has(&Localization::track) && do_tracks_share_places(table))
      Warnings().note(
          "the rows of a track share one position, so a precision from consecutive frames, such as Picasso's NeNA, "
          "means nothing on them; 'postprocess --merge-tracks' gives one row for each");
    size_t rows = table.size();
    if (is_hdf5) {
      write_picasso_table(output_, table, movie);
    } else {
      rows = write_thunderstorm_table(output_, std::move(table));
    }
    fmt::print("{} molecules: {}\n", rows, output_.string());
  }

 private:
  void write_tracks(Format format, SpooledTable table) const {
    require_column(table, &Localization::track,
                   fmt::format("--format {}", kFormatNames.at(static_cast<size_t>(format))));
    table.sort_by_frame();
    const double unit = format == Format::trackpy ? movie_of(table.head).pixel_nm.value() : frame_time_ms();
    if (do_tracks_share_places(table))
      Warnings().add(
          "the molecules were fitted as still, so the rows of a track share one position, and its steps mean nothing");
    prepare_folder(output_.parent_path());
    (format == Format::trackpy ? write_trackpy_table : write_spot_on_table)(output_, table, unit);
    fmt::print("{} molecules: {}\n", table.size(), output_.string());
  }

  double frame_time_ms() const {
    if (frame_time_ms_) return *frame_time_ms_;
    const std::optional<RunRecord> record = record_of_table(table_);
    if (!record || record->details.value("frame_time_ms", Json()).is_null())
      fail<UsageError>("Spot-On needs the time of each frame; give that from one to the next in ms with --frame-time");
    return number_at(record->details, "frame_time_ms", 1e-3, 1e7);
  }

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
      fail<UsageError>(
          "Picasso's and trackpy's lengths are in camera pixels; give the size of one in nm with --camera-pixel-size");
    return movie;
  }

  Path table_;
  Path output_;
  std::optional<Format> format_;
  std::optional<double> frame_time_ms_;
  TableOptions reading_;
};

}  // namespace

std::unique_ptr<Command> make_export() { return std::make_unique<Export>(); }

}  // namespace sparseloc::cli
