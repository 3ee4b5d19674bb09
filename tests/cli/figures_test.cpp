#include <png.h>

#include "cli/program.h"
#include "io/file/json.h"
#include "io/movie/movie.h"
#include "render/html.h"
#include "render/report.h"
#include "support/scenes.h"

namespace sparseloc::testing {
namespace {

using ::testing::HasSubstr;
using ::testing::Not;

class Figures : public Program {
 protected:
  std::string thunderstorm_ = dir_.write(
      "ts.csv",
      "\"id\",\"frame\",\"x [nm]\",\"y [nm]\",\"intensity [photon]\",\"chi2\",\"uncertainty [nm]\"\n"
      "1.0,2.0,2995.0,105.0,900.0,1.0,10.1\n2.0,1.0,45.0,1990.0,100.0,1.0,30.0\n3.0,3.0,2999.0,105.0,800.0,1.0,10.1\n");
};

/// The viewer's rows of a table in which only the frames differ, in base 64.
std::string packed_frames(int count) {
  const TempDir dir;
  ViewerRows rows(dir.path(), {{}, 100, 100}, {1, count}, ColumnSet::through(&Localization::y_nm));
  for (FrameNumber frame = 1; frame <= count; ++frame) rows.add({.frame = frame, .uncertainty_nm = 0});
  EXPECT_TRUE(std::filesystem::is_empty(dir.path()));
  rows.write_packed(File(dir / "packed", File::Mode::replace));
  return read_file(dir / "packed");
}

TEST(ViewerRows, ComeBackWholeFromTheirFileUpToTheLimit) {
  constexpr int kRows = 100'001;
  std::string expected;
  for (int frame = 0; frame < kRows; ++frame) {
    expected.append(6, 0);
    for (const int shift : {0, 8, 16}) expected += static_cast<char>(frame >> shift & 0xff);
    expected.append("\0\0\x80", 3).append(3, '\xff').append(2, 0);
  }
  EXPECT_TRUE(packed_frames(kRows) == to_base64(expected));

  const size_t kept = packed_frames(3 * ViewerRows::kMostRows / 2).size() / 4 * 3 / 17;
  EXPECT_LE(kept, ViewerRows::kMostRows);
  EXPECT_GT(kept, ViewerRows::kMostRows - 1000);
}

TEST_F(Figures, TheImageAgreesWithTheTableToThePixel) {
  run_ok(localize("out"));
  Image expected({128, 96});
  for (const Localization& row : rows("out"))
    expected(static_cast<int>(row.x_nm / 25), static_cast<int>(row.y_nm / 25)) += 1;
  EXPECT_EQ(Movie({dir_ / "out/image.tif"}).read(1), expected);
  run_ok(Words{"render", dir_ / "out", "-o", dir_ / "part.tif"} + words("--pixel-size 25 --region 500,250,1000,750"));
  EXPECT_EQ(Movie({dir_ / "part.tif"}).read(1), expected.crop({20, 10, 40, 30}));
}

TEST_F(Figures, APngShowsTheMoleculesAndAScaleBar) {
  run_ok({"render", thunderstorm_, "-o", dir_ / "figure.png", "--frames", "2:"});
  png_image png{};
  png.version = PNG_IMAGE_VERSION;
  ASSERT_NE(png_image_begin_read_from_file(&png, (dir_ / "figure.png").c_str()), 0);
  png.format = PNG_FORMAT_GRAY;
  Grid<uint8_t> grey({static_cast<int>(png.width), static_cast<int>(png.height)});
  ASSERT_NE(png_image_finish_read(&png, nullptr, grey.row(0), 0, nullptr), 0);
  ASSERT_EQ(grey.size(), (Size{300, 200}));
  EXPECT_GT(grey(299, 10), 200);
  EXPECT_LT(grey(4, 199), 10);
  // 500 nm at 10 nm a pixel.
  EXPECT_EQ(std::count(grey.row(192), grey.row(193), 255), 50);
}

TEST_F(Figures, RenderRefusesWhatItCannotDo) {
  expect_error(run({"render", thunderstorm_, "-o", dir_ / "a.tif", "--pixel-size", "0.001"}), 1, "would fit");
  expect_error(run({"render", thunderstorm_, "-o", dir_ / "a.jpg"}), 2, ".tif or .png");
  expect_error(run({"render", dir_ / "truth.csv", "-o", dir_ / "a.tif", "--mode", "gaussian"}), 1, "uncertainty");
  expect_error(run({"render", thunderstorm_, "-o", movie()}), 1, "--force");
}

TEST_F(Figures, PostprocessFiltersAndLinksABareTable) {
  const Outcome outcome = run_ok(Words{"postprocess", thunderstorm_, "-o", dir_ / "post"} +
                                 words("--max-uncertainty 10.1 --link 20 --drift"));
  EXPECT_EQ(contents("post/localizations.csv"),
            "id,frame,x [nm],y [nm],intensity [photon],uncertainty_xy "
            "[nm],chi2,frames\n1,2,2997.000,105.000,1700.00,7.14,1.0,2\n");
  EXPECT_THAT(outcome.err, HasSubstr("too little data"));
  EXPECT_THAT(
      contents("post/report.html"),
      ::testing::AllOf(HasSubstr("Super-resolved"), Not(HasSubstr("Widefield image")), Not(HasSubstr("PSF fit"))));
  expect_error(run({"postprocess", thunderstorm_, "-o", dir_ / "other", "--min-probability", "0.5"}), 1,
               "no column 'probability'");
}

TEST_F(Figures, PostprocessNeverWritesOverItsInput) {
  run_ok(localize("out"));
  for (const char* input : {"out", "out/localizations.csv"})
    expect_error(run({"postprocess", dir_ / input, "-o", dir_ / "out/.", "--force"}), 2, "is an input");
}

TEST_F(Figures, SlowPostprocessRemovesDriftAndSavesItsCurve) {
  simulate("--frames 1000 --drift 200");
  run_ok({"postprocess", dir_ / "truth.csv", "-o", dir_ / "post", "--drift"});
  EXPECT_EQ(score_at(rows("post/drift.csv"), rows("drift.csv"), 5).jaccard(), 100);
  simulate("--frames 1000");
  EXPECT_GT(near_structure(rows("post"), rows("truth.csv"), 12), 95);
  EXPECT_THAT(contents("post/report.html"), HasSubstr("<b>Drift</b>"));
}

TEST_F(Figures, BeadsCorrectDriftAfterAStartWithoutRows) {
  std::filesystem::copy(source_dir() / "tests/formats/v3/finished", dir_ / "run");
  Json record = Json::parse(contents("run/run.json"));
  record["last_frame"] = 400;
  dir_.write("run/run.json", record.dump());
  std::string table = "frame,x [nm],y [nm],track\n";
  for (int frame = 101; frame <= 400; ++frame) table += fmt::format("{},{},1000,1\n", frame, 798 + 2 * frame);
  for (const char* name : {"run/localizations.csv", "run/fiducials.csv"}) dir_.write(name, table);
  run_ok({"postprocess", dir_ / "run", "-o", dir_ / "still", "--drift-by", "fiducials"});
  EXPECT_NEAR(rows("still").back().x_nm, 1000, 0.1);
  // The widefield image shows the mean place, which is half of the way.
  EXPECT_THAT(contents("still/report.html"), ::testing::ContainsRegex("data-field=\"\\[-29[89]\\."));
}

TEST(Report, TheWidefieldOfATallMovieIsAsLongAsTheMovie) {
  ReportExtras extras;
  extras.views.emplace().widefield = Image({4, 320});
  extras.calibration.emplace().pixel_size_nm = 100;
  extras.calibration->scenery.region = {0, 0, 16, 1600};
  EXPECT_EQ(extras.widefield().value().field.height, 160'000);
}

TEST(Canvas, ARowWithoutADepthDoesNotPullItsPixelToZero) {
  Canvas canvas({{}, 10, 10}, 10, true);
  for (const float z_nm : {300.0F, NAN}) canvas.count({.x_nm = 5, .y_nm = 5, .z_nm = z_nm});
  EXPECT_EQ(canvas.image()[0], 2);
  EXPECT_EQ(canvas.depth_sums()[0] / canvas.image_with_depth()[0], 300);
}

TEST_F(Figures, AnEmptyTableGivesAnEmptyImageAndANote) {
  const std::string empty = dir_.write("empty.csv", "frame,x [nm],y [nm]\n");
  EXPECT_THAT(run_ok({"render", empty, "-o", dir_ / "empty.tif"}).err, HasSubstr("no molecules"));
  EXPECT_THAT(Movie({dir_ / "empty.tif"}).read(1).values(), ::testing::Each(0));
  run_ok({"postprocess", empty, "-o", dir_ / "post", "--drift", "--link", "50"});
  EXPECT_THAT(contents("post/report.html"), HasSubstr("no molecules"));
}

TEST_F(Figures, TheReportIsWholeAndKeepsNamesAsText) {
  simulate("--frames 30");
  run_ok({"localize", dir_.write("<script>\"&\xff.tif", contents("movie.tif")), "-o", dir_ / "out", "--fwhm", "200"});
  run_ok({"postprocess", dir_ / "out", "-o", dir_ / "post", "--min-photons", "100"});
  EXPECT_THAT(contents("out/report.html"), HasSubstr("&lt;script&gt;&quot;&amp;"));
  for (const std::string& page : {contents("out/report.html"), contents("post/report.html")}) {
    for (const char* part : {"Widefield", "Super-resolved", "Raw frame", "Residual", "Molecules per frame", "Photons",
                             "Uncertainty", "PSF fit", "Fourier ring", "estimated"}) {
      EXPECT_THAT(page, HasSubstr(part));
    }
    EXPECT_LT(page.find("too narrow"), page.find("Widefield"));
    for (const char* unwanted : {"<script>\"", " src=\"/", "http:", "https:"})
      EXPECT_THAT(page, Not(HasSubstr(unwanted)));
  }
}

}  // namespace
}  // namespace sparseloc::testing
