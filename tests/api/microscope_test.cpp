#include <gmock/gmock.h>
#include <sparseloc/sparseloc.h>

#include "io/table/table_reader.h"
#include "support/process.h"
#include "support/scenes.h"
#include "support/tiff_builder.h"

namespace sparseloc::testing {
namespace {

TEST(Microscope, GivesWhatTheProgramGives) {
  const TruthMovie movie({.size = {32, 24}, .frames = 12, .molecules = 10});
  std::vector<FrameView> views;
  for (const Image& frame : movie.frames) views.push_back({frame.values(), frame.width(), frame.height()});
  const TempDir dir;
  Microscope::calibrate(views, {.pixel_size_nm = 100}).save(dir / "saved.json");
  const Microscope microscope = Microscope::load(dir / "saved.json");
  const std::vector<Emitter> emitters = microscope.localize(views[4], 5);

  run_ok(Words{"localize", dir.write("movie.tif", encode_tiff(movie.frames)), "-o", dir / "out"} +
         words("--pixel-size 100 --frames 5:5"));
  const std::vector<Localization> rows = read_table(dir / "out").rows;
  ASSERT_EQ(emitters.size(), rows.size());
  ASSERT_GT(rows.size(), 3U);
  for (size_t i = 0; i < rows.size(); ++i) {
    EXPECT_NEAR(emitters[i].x_nm, rows[i].x_nm, 1e-3);
    EXPECT_NEAR(emitters[i].photons, rows[i].photons, 1e-2);
  }
  EXPECT_THROW(microscope.localize({views[0].pixels, 24, 32}, 1), std::runtime_error);
  EXPECT_THROW(Microscope::calibrate(views, {}), std::runtime_error);
}

}  // namespace
}  // namespace sparseloc::testing
