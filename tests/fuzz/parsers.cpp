// libFuzzer's entry point for each of our parsers; $SPARSELOC_FUZZ_PARSER picks one.
// Bad input must end in our own error. Any other exception, and anything that a sanitizer sees, is a fault.
#include <cstdlib>
#include <map>

#include "calibrate/file/calibration_file.h"
#include "command.h"
#include "config.h"
#include "io/movie/movie.h"
#include "io/table/table_reader.h"
#include "localize/localizer.h"
#include "render/views.h"
#include "run/register.h"
#include "run/store/journal.h"
#include "run/store/manifest.h"
#include "run/store/run_record.h"
#include "support/places.h"

namespace sparseloc::testing {
namespace {

template <typename Parse>
void allowing_our_errors(Parse parse) {
  try {
    parse();
  } catch (const Error&) {
    return;
  }
}

void parse_movie(const Path& path) {
  const Movie movie({path}, {.channel = {}, .position = {}, .first_by_default = true});
  movie.read(1);
  movie.read(movie.info().frames);
}

/// The input is the text beside a DAX file, and beside a RAW file.
void parse_side_file(const Path& path) {
  for (const auto& [side, movie] : {std::pair(".inf", ".dax"), {".yaml", ".raw"}}) {
    copy_file(path, Path(path) += side, std::filesystem::copy_options::overwrite_existing);
    const Path pixels = Path(path) += movie;
    if (!exists(pixels)) write_file(pixels, std::string(1200, 'p'));
    allowing_our_errors([&] { parse_movie(pixels); });
  }
}

/// What the reader accepts must also be safe to use.
void parse_calibration(const Path& path) {
  const Calibration calibration = read_calibration(path);
  Image frame({8, 8}, 150);
  frame(3, 4) = frame(4, 4) = frame(3, 5) = frame(4, 5) = 400;
  Localizer(calibration, {.upsample = 1, .effort = Effort::quick, .independent_frames = true},
            Rect::covering(frame.size()), std::nullopt)
      .localize(frame, 1);
}

void parse_checkpoint(const Path& path) {
  allowing_our_errors([&] { read_journal(File(path, File::Mode::read), {1, 100}, [](const FrameResult&) {}); });
  allowing_our_errors([&] { read_manifest(path); });
  allowing_our_errors([&] { read_views(path); });
  read_record(path);
}

void parse_config(const Path& path) {
  const auto command = cli::make_localize();
  cli::Options options = command->options();
  cli::apply_config(path, "localize", options);
  cli::to_config(options);
}

}  // namespace
}  // namespace sparseloc::testing

// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace sparseloc;
  static const std::map<std::string, void (*)(const Path&)> parsers{
      {"movie", testing::parse_movie},
      {"side-file", testing::parse_side_file},
      {"channel-map", [](const Path& path) { read_channel_registration(path); }},
      {"table", [](const Path& path) { read_table(path); }},
      {"calibration", testing::parse_calibration},
      {"checkpoint", testing::parse_checkpoint},
      {"config", testing::parse_config}};
  static const testing::TempDir dir;
  const char* name = std::getenv("SPARSELOC_FUZZ_PARSER");
  const Path path = dir.write("input", {reinterpret_cast<const char*>(data), size});
  testing::allowing_our_errors([&] { parsers.at(name != nullptr ? name : "movie")(path); });
  return 0;
}
