#include "cli/program.h"
#include "io/movie/movie.h"
#include "io/table/hdf5_handle.h"
#include "io/table/picasso.h"
#include "support/tiff_builder.h"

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

/// Which of the stored frames each is, from its values; -1 for one that is missing.
std::vector<int> stored_order(const Movie& movie) {
  std::vector<int> order;
  for (FrameNumber frame = 1; frame <= movie.info().frames; ++frame) {
    const float value = movie.read(frame)[0];
    order.push_back(std::isnan(value) ? -1 : static_cast<int>(value) / 10 - 1);
  }
  return order;
}

TEST_F(Misread, CziPartsAreOneMovieAndLostTimesKeepTheirPlace) {
  for (const char* name : {"czi-parts", "czi-parts/movie.czi", "czi-parts/movie (2).czi"}) {
    const Movie movie({file(name)});
    EXPECT_THAT(stored_order(movie), ElementsAre(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11)) << name;
    EXPECT_EQ(movie.info().pixel_size_nm(), 100);
    EXPECT_TRUE(movie.info().warnings.empty());
  }
  const MovieInfo alone = Movie({dir_.write("movie.czi", read_file(file("czi-parts/movie.czi")))}).info();
  EXPECT_EQ(std::pair(alone.frames, alone.declared_frames), std::pair(4, int64_t{12}));
  const MovieInfo by_channel = info("czi-parts-by-channel");
  EXPECT_EQ(std::pair(by_channel.channels, by_channel.frames), std::pair(2, 6));
  EXPECT_THAT(stored_order(Movie({file("missing-times.czi")})), ElementsAre(0, 1, 2, -1, -1, -1, 6, 7, 8));
  EXPECT_THAT(info("missing-times.czi").warnings, ElementsAre(HasSubstr("frames 4 to 6")));
  EXPECT_EQ(info("stored-larger.czi").format.size, (Size{32, 24}));
  EXPECT_THAT(stored_order(Movie({file("stored-smaller.czi")})), ElementsAre(0, 1, 2));
  EXPECT_EQ(info("stale-block.czi").frames, 6);
  EXPECT_EQ(info("dax-order").files.front().filename(), "movie.dax");
}

TEST_F(Misread, Nd2KeepsItsLoopsTypesAndScales) {
  EXPECT_THAT(stored_order(Movie({file("phase-off.nd2")}, {{}, 3})), ElementsAre(2, 5, 8, 11));
  expect_error(run({"info", file("phases-differ.nd2")}), 1, "phases");
  expect_error(run({"info", file("rgb.nd2")}), 1, "colour");
  EXPECT_THAT(stored_order(Movie({file("missing-frame.nd2")})), ElementsAre(0, 1, 2, -1, 4, 5, 6, 7, 8, 9, 10, 11));
  EXPECT_EQ(info("uint32.nd2").format.type.name(), "uint32");
  EXPECT_NEAR(info("no-z-step.nd2").z_step_nm.value_or(0), 20, 1e-6);
  EXPECT_EQ(info("aspect-unset.nd2").pixel_size_nm(), 160);
  EXPECT_THAT(info("cut.nd2").warnings, ::testing::Contains(HasSubstr("23 whole frames of the 30")));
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

TEST_F(Program, ThunderstormGetsOnlyNumbersInFixedNotation) {
  const Path table = dir_.write("in.csv",
                                "frame,x [nm],y [nm],z [nm],name,chi\n"
                                "1,5,6,7,a,9.2e-05\n2,5,6,NaN,b,1\n3,5,6,7,c,1.5E3\n");
  const Outcome outcome = run_ok({"export", table, "-o", dir_ / "out.csv"});
  EXPECT_THAT(outcome.err, ::testing::AllOf(HasSubstr("'name' is left out"), HasSubstr("1 rows have no finite")));
  EXPECT_EQ(contents("out.csv"),
            "id,frame,x [nm],y [nm],z [nm],chi\n1,1,5.000,6.000,7.00,0.000092\n2,3,5.000,6.000,7.00,1500\n");
}

TEST_F(Program, NoCommandReplacesAMoviesSideFile) {
  const std::string pixels(2 * 8 * 8 * 4, '\1');
  const std::string yaml = "Byte Order: <\nData Type: uint16\nFrames: 4\nHeight: 8\nWidth: 8\n";
  const std::string inf = "frame dimensions = 8 x 8\n";
  dir_.write("m.raw", pixels);
  dir_.write("m.yaml", yaml);
  dir_.write("m.inf", inf);
  expect_error(run({"export", dir_ / "truth.csv", "-o", dir_ / "m.hdf5", "--camera-pixel-size", "100", "--force"}), 2,
               "m.yaml describes a movie");
  expect_error(run({"calibrate", dir_.write("m.dax", pixels), "-o", dir_ / "m.inf", "--pixel-size", "100", "--force"}),
               2, "m.inf describes a movie");
  EXPECT_EQ(contents("m.yaml") + contents("m.inf"), yaml + inf);
}

TEST_F(Program, ASnapshotBesideADaxMovieIsNotTheMovie) {
  std::filesystem::create_directory(dir_ / "cell");
  dir_.write("cell/m.dax", std::string("\1\2", 2) + std::string(2 * 8 * 8 * 4 - 2, '\0'));
  dir_.write("cell/m.inf", "frame dimensions = 8 x 8\ndata type = 16 bit integers (binary, big-endian)\n");
  dir_.write("cell/snap.tif", encode_tiff(patterned_frames(1)));
  const Movie movie({dir_ / "cell"});
  EXPECT_EQ(movie.info().frames, 4);
  EXPECT_EQ(movie.read(1)[0], 258);
  dir_.write("cell/snap.tif", encode_tiff(patterned_frames(4)));
  EXPECT_THAT(Movie({dir_ / "cell"}).info().warnings, ElementsAre(HasSubstr("not m.dax")));
}

TEST_F(Program, PicassosMetadataMayLieInsideItsFile) {
  run_ok({"export", dir_.write("in.csv", "frame,x [nm],y [nm]\n1,650,260\n"), "-o", dir_ / "locs.hdf5",
          "--camera-pixel-size", "100"});
  {
    // As h5py writes a Python string.
    const Hdf5Handle file(H5Fopen((dir_ / "locs.hdf5").c_str(), H5F_ACC_RDWR, H5P_DEFAULT), "open");
    const Hdf5Handle type(H5Tcopy(H5T_C_S1), "type");
    H5Tset_size(*type, H5T_VARIABLE);
    H5Tset_cset(*type, H5T_CSET_UTF8);
    const Hdf5Handle space(H5Screate(H5S_SCALAR), "space");
    const Hdf5Handle dataset(H5Dcreate2(*file, "metadata", *type, *space, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT),
                             "set");
    const char* text = R"([{"Width": 32, "Height": 16, "Pixelsize": 160}, {"Pixelsize": 200.0, "Drift": NaN}])";
    H5Dwrite(*dataset, *type, H5S_ALL, H5S_ALL, H5P_DEFAULT, &text);
  }
  EXPECT_NEAR(rows("locs.hdf5")[0].x_nm, 650, 0.01);
  std::filesystem::remove(dir_ / "locs.yaml");
  EXPECT_NEAR(rows("locs.hdf5")[0].x_nm, 1300, 0.01);
  EXPECT_EQ(read_picasso_movie(dir_ / "locs.hdf5").size, (Size{32, 16}));
}

TEST_F(Program, EmptyCellsAreMissingAndPicassoDropsNegativePhotons) {
  const Path table = dir_.write(
      "in.csv", "frame,x [nm],y [nm],intensity [photon],offset [photon]\n1,,500,9,1\n1,500,500,9,-1\n2,500,500,-9,1\n");
  const Outcome outcome = run_ok({"export", table, "-o", dir_ / "out.hdf5", "--camera-pixel-size", "100"});
  EXPECT_THAT(outcome.err, ::testing::AllOf(HasSubstr("no finite position"), HasSubstr("drop 1 of the 2 rows")));
}

}  // namespace
}  // namespace sparseloc::testing
