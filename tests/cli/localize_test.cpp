#include "analysis/frames.h"
#include "cli/program.h"
#include "io/file/json.h"
#include "io/movie/movie.h"
#include "support/scenes.h"
#include "support/tiff_builder.h"

namespace sparseloc::testing {
namespace {

using ::testing::HasSubstr;
using Localize = Program;

TEST_F(Localize, NeedsNoOptionsAndRecordsWhereEachValueCameFrom) {
  const Outcome outcome = run_ok(localize("out", "--gain 2"));
  EXPECT_THAT(outcome.out, HasSubstr("in 12 frames"));
  EXPECT_THAT(outcome.err, HasSubstr("100 nm, from ImageJ metadata"));
  const Json record = Json::parse(contents("out/run.json"));
  EXPECT_EQ(record["frames"], 12);
  EXPECT_EQ(record["molecules"], rows("out").size());
  EXPECT_EQ(record["gain"], 2);
  EXPECT_EQ(record["parameters"]["gain"]["origin"], "given");
  EXPECT_EQ(record["parameters"]["fwhm_nm"]["origin"], "estimated");
  EXPECT_EQ(record["parameters"]["pixel_size_nm"]["origin"], "metadata");
  const Json scores =
      Json::parse(run_ok({"evaluate", dir_ / "out", dir_ / "truth.csv", "--json", "--tolerance", "100"}).out);
  EXPECT_GT(scores["scores"][0]["jaccard"], 75);
  const Movie image({dir_ / "out/image.tif"});
  EXPECT_EQ(image.info().format.size, (Size{128, 96}));
  EXPECT_EQ(image.info().pixel_size_nm(), 25);
}

TEST_F(Localize, SlowGivesTheSameBytesOnAnyNumberOfThreads) {
  for (const std::string solver : {"biconvex-refined", "biconvex-constrained -k 12", "biconvex-penalized",
                                   "iht-constrained -k 12", "iht-penalized"}) {
    run_ok(localize("one", "--force --threads 1 --solver " + solver));
    run_ok(localize("five", "--force --threads 5 --solver " + solver));
    EXPECT_GT(rows("one").size(), 50U);
    expect_same_results("one", "five");
  }
}

TEST_F(Localize, KeepsRowsAndCoordinatesInAPartOfTheMovie) {
  run_ok({"calibrate", movie(), "-o", dir_ / "saved.json"});
  run_ok(localize("all"));
  run_ok(localize("reused") + Words{"--calibration", dir_ / "saved.json"});
  EXPECT_EQ(contents("all/localizations.csv"), contents("reused/localizations.csv"));
  run_ok(localize("some", "--frames 4:7"));
  std::vector<Localization> expected = rows("all");
  keep_frames(expected, {4, 7});
  EXPECT_EQ(score_at(rows("some"), expected, 1e-6).jaccard(), 100);
  run_ok(localize("part", "--roi 10,4,20,16") + Words{"--calibration", dir_ / "saved.json"});
  EXPECT_GT(score_at(rows("part"), rows("all"), 50).precision(), 80);
}

TEST_F(Localize, RepeatsARunFromWhatItSavedWhateverThePaths) {
  const std::string odd = dir_.write("a \"b\" c'é\\#, d/m.tif", contents("movie.tif"));
  run_ok(Words{"localize", odd, "-o", dir_ / "out"} +
         words("--solver biconvex-constrained -k 9 --rho 0.05 --roi 1,2,30,20 --frames 2:9 --psf gaussian"));
  run_ok({"localize", "--config", dir_ / "out/config.toml", "-o", dir_ / "again"});
  expect_same_results("out", "again");
  run_ok({"localize", "--config", dir_ / "out/config.toml", "-o", dir_ / "fewer", "-k", "1"});
  EXPECT_EQ(rows("fewer").size(), 8U);
  expect_error(run(localize("bad") + Words{"--config", dir_.write("bad.toml", "pixel_size = 100\n\nfwmh = 250\n")}), 2,
               "line 3");
}

TEST_F(Localize, UsesAMeasuredPsf) {
  const std::string bead =
      dir_.write("bead.tif", encode_tiff({clean_frame({45, 45}, 3 * 2.9435, 100, {{22.5, 22.5, 1e6}})}));
  run_ok(localize("out", "--psf-pixel-size 33.333") + Words{"--psf", bead});
  EXPECT_GT(score_at(rows("out"), rows("truth.csv"), 100).jaccard(), 75);
}

TEST_F(Localize, BlankMoviesGiveEmptyResultsAndANote) {
  for (const float level : {0.0F, 700.0F}) {
    dir_.write("movie.tif", encode_tiff(std::vector<Image>(3, Image({20, 12}, level))));
    for (const char* options : {"", "--fwhm 250 --solver biconvex-constrained -k 5 --background none"}) {
      EXPECT_THAT(run_ok(localize("out", std::string("--force --pixel-size 100 ") + options)).err,
                  HasSubstr("no molecules"));
      EXPECT_THAT(rows("out"), ::testing::IsEmpty());
    }
  }
}

TEST_F(Localize, RecordsThatTheMovieWasCutShort) {
  dir_.write("movie.tif", contents("movie.tif").substr(0, contents("movie.tif").size() * 8 / 10));
  EXPECT_THAT(run_ok(localize("out")).err, HasSubstr("10 whole frames of the 12"));
  EXPECT_EQ(Json::parse(contents("out/run.json"))["movie"]["declared_frames"], 12);
}

TEST_F(Localize, RefusesBadRequestsInOneLineBeforeAnyWork) {
  const std::string bare = dir_.write("bare.tif", encode_tiff(patterned_frames(2)));
  for (const auto& [arguments, exit_code, text] : std::vector<std::tuple<Words, int, std::string>>{
           {{"localize", bare, "-o", dir_ / "out"}, 2, "--pixel-size"},
           {localize("out", "--solver iht-constrained"), 2, "needs -k"},
           {localize("out", "-k 5"), 2, "cannot use -k"},
           {localize("out", "--solver iht-penalized --rho 1"), 2, "cannot use --rho"},
           {localize("out", "--upsample 17"), 2, "1 to 16"},
           {localize("out", "--pixel-size nan"), 2, "--pixel-size"},
           {localize("out", "--pixel-size 100 --fwhm 2.5"), 2, "in nm"},
           {localize("out", "--pixel-size 100 --frames 5:13"), 2, "1:12"},
           {localize("out", "--roi 20,0,20,20"), 2, "32x24"},
           {localize("out", "--shard 3/2"), 2, "--shard"},
           {localize("out", "--bogus"), 2, "--bogus"},
           {{"localize", movie()}, 2, "-o DIR"},
           {{"localize", dir_ / "absent\n.tif", "-o", dir_ / "out"}, 1, "absent"},
           {localize("truth.csv/out", "--pixel-size 100"), 1, "truth.csv/out"},
           {{}, 2, "--help"}}) {
    const Outcome outcome = run(arguments);
    expect_error(outcome, exit_code, text);
    EXPECT_EQ(std::count(outcome.err.begin(), outcome.err.end(), '\n'), 1) << outcome.err;
    EXPECT_FALSE(std::filesystem::exists(dir_ / "out"));
  }
}

TEST_F(Localize, OverwritesOnlyWithForceAndNeverAnInput) {
  dir_.write("out/config.toml", "# mine\n");
  run_ok(localize("out"));
  EXPECT_EQ(contents("out/config.toml"), "# mine\n");
  const std::string table = contents("out/localizations.csv");
  expect_error(run(localize("out", "--frames 1:2")), 1, "--force");
  expect_error(run({"localize", dir_ / "out/image.tif", "-o", dir_ / "out", "--force"}), 2, "is an input");
  EXPECT_EQ(contents("out/localizations.csv"), table);
  run_ok(localize("out", "--frames 1:2 --force"));
  EXPECT_EQ(rows("out").back().frame, 2);

  // Saving it again would change its bytes, which shards compare.
  const std::string calibration = contents("out/calibration.json") + "\n";
  const Words saved{"--calibration", dir_.write("out/calibration.json", calibration)};
  run_ok(localize("out", "--force --gain 2.2") + saved);
  EXPECT_EQ(contents("out/calibration.json"), calibration);
  run_ok(localize("out", "--force --shard 1/1") + saved);
  run_ok({"merge", dir_ / "out", "--force"});
  EXPECT_EQ(contents("out/calibration.json"), calibration);
  expect_error(run(Words{"calibrate", movie(), "--force", "-o", movie()}), 2, "is an input");
  expect_error(run({"export", dir_ / "out", "--force", "-o", dir_ / "out/localizations.csv"}), 2, "is an input");
}

TEST_F(Localize, SlowKeepsAFlashAtTheStartOutOfTheCalibration) {
  simulate("--frames 120 --width 48 --height 48 --molecules 40");
  std::vector<Image> frames = TruthMovie({.size = {48, 48}, .frames = 120, .molecules = 3000}).frames;
  for (int i = 12; i < 120; ++i) frames[i] = Movie({movie()}).read(i + 1);
  dir_.write("movie.tif", encode_tiff(frames));
  run_ok(localize("out", "--pixel-size 100 --frames 13:20"));
  const Json record = Json::parse(contents("out/run.json"));
  EXPECT_NEAR(record["gain"].get<double>(), 2, 0.2);
  EXPECT_NEAR(record["fwhm_nm"].get<double>(), 294, 6);
}

TEST_F(Localize, EveryCommandHasHelpWithAnExample) {
  for (const std::string& command :
       words("localize calibrate merge info evaluate postprocess render export simulate")) {
    EXPECT_THAT(run_ok({command, "--help"}).out, HasSubstr("Example:\n  sparseloc " + command));
    EXPECT_THAT(run_ok({command, "--version"}).out, HasSubstr(SPARSELOC_VERSION));
  }
  EXPECT_EQ(run_ok(Words{"--quiet"} + localize("out", "--fwhm 294 --gain 2 --frames 1:1")).err, "");
}

}  // namespace
}  // namespace sparseloc::testing
