#include "analysis/bead_pairs.h"
#include "cli/program.h"
#include "core/filters.h"
#include "core/numeric.h"
#include "io/file/json.h"
#include "io/movie/movie.h"
#include "render/shift_page.h"
#include "support/scenes.h"
#include "support/tiff_builder.h"

namespace sparseloc::testing {
namespace {

using ::testing::HasSubstr;

class TwoColours : public Program {
 protected:
  /// Where the right half, which is mirrored and bent, shows a place of the left. In pixels.
  static Point in_channel_2(Point p) { return {253 - p.x + 2e-4 * square(p.y - 60), p.y + 1.5 + 0.01 * p.x}; }

  std::string beads(int count, bool do_match = true) const {
    Random random(count);
    std::vector<Molecule> spots;
    const auto anywhere = [&] { return Point{8 + 110 * random.uniform(), 8 + 110 * random.uniform()}; };
    for (int i = 0; i < count; ++i) {
      const Point left = anywhere();
      for (const Point p : {left, in_channel_2(do_match ? left : anywhere())})
        spots.push_back({static_cast<float>(p.x), static_cast<float>(p.y), 2e4F * (1 + random.uniform())});
    }
    Image frame = clean_frame({256, 128}, 3, 100, spots);
    for (float& value : frame) value = std::round(value + std::sqrt(value) * random.normal());
    return dir_.write("beads.tif", encode_tiff({frame}));
  }
  Words register_words(const std::string& file) const {
    return Words{"register", file, "-o", dir_ / "map.json"} + words("--split left-right --pixel-size 100 --force");
  }
};

TEST_F(TwoColours, AMirroredHalfComesOntoTheOther) {
  EXPECT_THAT(run_ok(register_words(beads(50))).out, HasSubstr("2, mirrored"));
  EXPECT_THAT(contents("map.html"), HasSubstr("Shifts over the field"));
  const std::vector<Point> places{{40, 30}, {90, 64}, {55, 100}, {1, 1}};
  std::string table = "frame,x [nm],y [nm]\n";
  for (const Point place : places)
    table += fmt::format("1,{},{}\n", 100 * in_channel_2(place).x, 100 * in_channel_2(place).y);
  EXPECT_THAT(
      run_ok({"postprocess", dir_.write("second.csv", table), "-o", dir_ / "moved", "--register", dir_ / "map.json"})
          .err,
      HasSubstr("1 of the 4 rows lie outside"));
  const std::vector<Localization> moved = rows("moved");
  for (size_t i = 0; i < 3; ++i)
    EXPECT_LT(std::hypot(moved[i].x_nm - 100 * places[i].x, moved[i].y_nm - 100 * places[i].y), 4);
  expect_error(run({"postprocess", dir_ / "moved", "-o", dir_ / "twice", "--register", dir_ / "map.json"}), 1,
               "already");
}

TEST_F(TwoColours, BeadsThatCannotGiveAMapSayWhy) {
  expect_error(run(register_words(beads(3))), 1, "too few beads");
  for (const int count : {12, 60}) expect_error(run(register_words(beads(count, false))), 1, "do not match");
  expect_error(run({"register", beads(20), "-o", dir_ / "map.json"}), 2, "--split");
}

TEST_F(TwoColours, TwoFilesAreTheChannelsInTheOrderThatIsGiven) {
  const Image both = Movie({beads(50)}).read(1);
  const Words files{dir_.write("a.tif", encode_tiff({both.crop({0, 0, 120, 128})})),
                    dir_.write("b.tif", encode_tiff({both.crop({3, 0, 120, 128})}))};
  const auto with_channels = [&](const std::string& channels) {
    return run(Words{"register", "-o", dir_ / "map.json"} + files +
               words("--pixel-size 100 --force --channels " + channels));
  };
  const Path table = dir_.write("one.csv", "frame,x [nm],y [nm]\n1,6000,6000\n");
  for (const auto& [channels, x_nm] : {std::pair("1,2", 6300), {"2,1", 5700}}) {
    EXPECT_EQ(with_channels(channels).exit_code, 0);
    run_ok({"postprocess", table, "-o", dir_ / "moved", "--register", dir_ / "map.json", "--force"});
    EXPECT_NEAR(rows("moved")[0].x_nm, x_nm, 2);
  }
  for (const char* channels : {"3,4", "1,1"}) expect_error(with_channels(channels), 2, "--channels");
  expect_error(run(register_words(beads(50)) + words("--channels 1,1")), 2, "twice");
  expect_error(run({"postprocess", table, "-o", dir_ / "other", "--register",
                    source_dir() / "tests/formats/v3/finished/calibration.json"}),
               1, "is a calibration, and not a map");
}

TEST(ShiftPage, OpensWithItsVerdictAndDrawsAWorseMapWithLongerLines) {
  const auto page = [](double error_nm, const std::vector<std::string>& warnings) {
    const ChannelMap same{1, {}, 1, {0, 1, 0}, {0, 0, 1}};
    return make_shift_page("beads", warnings, {same, {{{1000 + error_nm, 1000}, {1000, 1000}}}, {error_nm}},
                           Image({64, 64}), {0, 0, 64, 64}, 100);
  };
  const auto line_length = [](const std::string& html) { return std::stod(html.substr(html.rfind("10.0l") + 5)); };
  const std::string bad = page(66, {"<it misses>"});
  EXPECT_THAT(bad, ::testing::ContainsRegex("Verdict: The map is in doubt.*\n.*\n.*&lt;it misses&gt;"));
  EXPECT_NEAR(line_length(bad) / line_length(page(11, {})), 6, 0.3);
}

TEST_F(TwoColours, AnOverlayTiffHasImageJsColourTables) {
  run_ok({"render", dir_ / "truth.csv", dir_ / "truth.csv", "-o", dir_ / "both.tif", "--colors", "cyan,red"});
  std::string ramp;
  for (int level = 0; level < 256; ++level) ramp += static_cast<char>(level);
  const std::string dark(256, '\0');
  const std::string head("JIJIstul\2\0\0\0", 12);
  EXPECT_NE(contents("both.tif").find(head + dark + ramp + ramp + ramp + dark + dark), std::string::npos);
}

TEST_F(TwoColours, AHalfKeepsTheFramesCoordinatesAndAnOverlayItsChannels) {
  simulate("--width 64 --scene uniform");
  for (const char* channel : {"1", "2"})
    run_ok(localize(channel, std::string("--split left-right --channel ") + channel));
  run_ok(localize("roi", "--roi 32,0,32,24"));
  EXPECT_EQ(contents("2/localizations.csv"), contents("roi/localizations.csv"));
  run_ok(
      {"render", dir_ / "1", dir_ / "2", "-o", dir_ / "both.tif", "--region", "0,0,6400,2400", "--pixel-size", "3200"});
  for (const int channel : {1, 2}) {
    const Image image = Movie({dir_ / "both.tif"}, {channel, {}}).read(1);
    EXPECT_EQ(image(channel - 1, 0), static_cast<float>(rows(std::to_string(channel)).size()));
    EXPECT_EQ(image(2 - channel, 0), 0);
  }
}

TEST_F(TwoColours, RealBeadsOfAnotherFieldLandOnTheirPartners) {
  const Path first = data_dir() / "real/two-colour-beads-1.tif";
  if (!exists(first)) GTEST_SKIP() << first << " is absent";
  run_ok(register_words(first));
  std::string table = "frame,x [nm],y [nm]\n";
  std::vector<Localization> left;
  const Movie second({data_dir() / "real/two-colour-beads-2.tif"});
  Image sum(second.info().format.size);
  for (FrameNumber frame = 1; frame <= second.info().frames; ++frame) add_scaled(sum, second.read(frame));
  for (const Point bead : locate_beads(sum)) {
    if (bead.x < 256) left.push_back({.x_nm = 100 * bead.x, .y_nm = 100 * bead.y});
    if (bead.x >= 256) table += fmt::format("1,{},{}\n", 100 * bead.x, 100 * bead.y);
  }
  run_ok({"postprocess", dir_.write("second.csv", table), "-o", dir_ / "moved", "--register", dir_ / "map.json"});
  std::vector<double> misses;
  for (const auto& [found, partner] : matches(rows("moved"), left, 200))
    misses.push_back(std::hypot(found.x_nm - partner.x_nm, found.y_nm - partner.y_nm));
  EXPECT_GT(misses.size(), 300U);
  EXPECT_LT(quantile(misses, 0.5), 10);
}

}  // namespace
}  // namespace sparseloc::testing
