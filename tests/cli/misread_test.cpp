#include "cli/program.h"
#include "io/movie/movie.h"
#include "io/table/picasso.h"

namespace sparseloc::testing {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;

class Misread : public Program {
 protected:
  void SetUp() override {
    if (!exists(file(""))) GTEST_SKIP() << file("") << " is absent";
  }
  static Path file(const char* name) { return data_dir() / "misread" / name; }
  static MovieInfo info(const char* name) {
    return Movie({file(name)}, {.channel = {}, .position = {}, .first_by_default = true}).info();
  }
  Table exported(const char* name) const {
    run_ok({"export", file(name), "-o", dir_ / "out.hdf5", "--camera-pixel-size", "130", "--force"});
    return read_table(dir_ / "out.hdf5", {.keeps_other_columns = true, .keeps_halves = true});
  }
};

TEST_F(Misread, MoviesHaveTheirOwnAxes) {
  for (const auto& [name, channels, positions, frames] : {std::tuple("ndtiff-wavelengths", 2, 1, 4),
                                                          {"ndtiff-negative-position", 1, 2, 4},
                                                          {"imagej-order-tcz.tif", 2, 1, 40},
                                                          {"first-channel-1.ome.tif", 2, 1, 4},
                                                          {"modulo.ome.tif", 2, 1, 40}}) {
    const MovieInfo found = info(name);
    EXPECT_EQ(std::tuple(found.channel, found.channels, found.positions, found.frames),
              std::tuple(1, channels, positions, frames))
        << name;
  }
  EXPECT_THAT(info("ndtiff-wavelengths").channel_names, ElementsAre("488", "647"));
  std::string plain = read_file(file("imagej-order-tcz.tif"));
  plain.replace(plain.find("ImageJ="), 6, "nobody");
  EXPECT_EQ(Movie({file("imagej-order-tcz.tif")}, {1, {}}).read(40), Movie({dir_.write("plain.tif", plain)}).read(40));
  EXPECT_EQ(Movie({file("scanimage-beads.tif")}).slice_of(4), 1);
  EXPECT_EQ(Movie({file("ndtiff-beads-twice")}).slice_of(33), 1);
}

TEST_F(Misread, TablesKeepTheirMeaning) {
  EXPECT_EQ(read_table(file("picasso-centres.hdf5")).rows.size(), 4230U);
  EXPECT_EQ(read_table(file("picasso-two-pixel-sizes.hdf5")).camera_pixel_nm, 130);
  EXPECT_EQ(read_table(file("quoted-header.csv")).rows.size(), 19U);
  EXPECT_EQ(read_table(file("z-without-unit.csv"), {.camera_pixel_nm = 2}).rows[0].z_nm, -240);
  const Localization second = read_table(file("oni-frame-index.csv")).rows[1];
  EXPECT_EQ(std::pair(second.frame, second.uncertainty_nm), std::pair(2, 28.5F));
  EXPECT_EQ(read_table(file("oni.csv"), {.channel = "1"}).rows[0].frame, 1549);
}

TEST_F(Misread, ExportLosesNothing) {
  EXPECT_THAT(exported("picasso-picked.hdf5").others.headings,
              ::testing::IsSupersetOf({"group", "net_gradient", "ellipticity"}));
  const PicassoMovie field = read_picasso_movie(dir_ / "out.hdf5");
  EXPECT_EQ(std::pair(field.size, field.frames), std::pair(Size{32, 32}, 5000));
  const Table widths = exported("thunderstorm-3d.csv");
  EXPECT_NEAR(widths.halves.at("sx")[0], 141.5, 0.01);
  EXPECT_NEAR(widths.halves.at("sy")[0], 153.3, 0.01);
}

TEST_F(Program, EmptyCellsAreMissingAndPicassoDropsNegativePhotons) {
  const Path table = dir_.write(
      "in.csv", "frame,x [nm],y [nm],intensity [photon],offset [photon]\n1,,500,9,1\n1,500,500,9,-1\n2,500,500,-9,1\n");
  const Outcome outcome = run_ok({"export", table, "-o", dir_ / "out.hdf5", "--camera-pixel-size", "100"});
  EXPECT_THAT(outcome.err, ::testing::AllOf(HasSubstr("no finite position"), HasSubstr("drop 1 of the 2 rows")));
}

}  // namespace
}  // namespace sparseloc::testing
