#include <gmock/gmock.h>

#include <cstdlib>

#include "core/error.h"
#include "io/movie/alternation.h"
#include "support/movies.h"
#include "support/process.h"
#include "support/scenes.h"

namespace sparseloc::testing {
namespace {

using ::testing::Contains;
using ::testing::HasSubstr;
using Dialects = MovieTest;

TEST_F(Dialects, EachTellsItsChannelsApart) {
  RawTiff ndtiff{frames_};
  for (int i = 0; i < 6; ++i)
    ndtiff.plane_json.push_back(
        fmt::format(R"({{"Axes":{{"channel":"{}","time":{}}}}})", i % 2 == 0 ? "DAPI" : "FITC", i / 2));
  const auto described = [&](const std::string& text) { return RawTiff{frames_, Layout::interleaved, {text}}; };
  RawTiff with_metamorph_tag = described(ome(ome_image("SizeC='2' SizeT='3' DimensionOrder='XYCZT'")));
  with_metamorph_tag.metamorph_planes = 1;
  for (const RawTiff& file :
       {ndtiff, with_metamorph_tag, described(R"({"shape": [3, 2, 18, 21], "axes": "TCYX"})"),
        described(R"({"shape": [3, 2, 18, 21]})"), described("SI.hChannels.channelSave = [1;3]\n"),
        described("state.acq.numberOfChannelsSave=2\r")}) {
    expect_refusal(file.bytes(), "--channel 1..2");
    EXPECT_EQ(frames_of(open(file.bytes(), {.channel = 2, .position = {}})), every(frames_, 1, 2));
  }
}

TEST_F(Dialects, MicroManagersSinglePlanesGoByTheirNames) {
  for (int i = 0; i < 6; ++i) {
    dir_.write(fmt::format("v1/img_{:09}_{}_000.tif", i / 2, i % 2 == 0 ? "488" : "647"), encode_tiff({frames_[i]}));
    dir_.write(fmt::format("v2/img_channel{:03}_position000_time{:09}_z000.tif", i % 2, i / 2),
               encode_tiff({frames_[i]}));
  }
  for (const char* folder : {"v1", "v2"}) {
    EXPECT_THROW(Movie({dir_ / folder}), UsageError);
    EXPECT_EQ(frames_of(Movie({dir_ / folder}, {.channel = 2, .position = {}})), every(frames_, 1, 2));
  }
}

TEST_F(Dialects, EachGivesTheTimeBetweenFrames) {
  const auto described = [&](const std::string& text) { return RawTiff{frames_, Layout::interleaved, {text}}; };
  RawTiff stamped{frames_};
  for (int i = 0; i < 6; ++i)
    stamped.plane_json.push_back(fmt::format(R"({{"FrameIndex":{},"ElapsedTime-ms":{}}})", i, 31 + 12.5 * i));
  for (const RawTiff& file : {stamped, described("ImageJ=1\nimages=6\nframes=6\nfinterval=0.0125\n"),
                              described("ImageJ=1\nimages=6\nframes=6\nfinterval=12.5\ntunit=ms\n"),
                              described(ome(ome_image("SizeT='6' TimeIncrement='12.5' TimeIncrementUnit='ms'")))}) {
    EXPECT_EQ(open(file.bytes()).info().frame_time_ms, 12.5);
    EXPECT_EQ(open(file.bytes(), {.channel = 1, .position = {}, .alternate = 2}).info().frame_time_ms, 25);
  }
  for (const char* unknown :
       {"frames=6\nfinterval=3\ntunit=frames", "frames=3\nslices=2\nfinterval=1", "frames=6\nfinterval=-1"})
    EXPECT_FALSE(open(described(fmt::format("ImageJ=1\nimages=6\n{}\n", unknown)).bytes()).info().frame_time_ms);
}

TEST_F(Dialects, TifffilesOneDirectoryHoldsAllFrames) {
  EXPECT_EQ(frames_of(open(
                RawTiff{frames_, Layout::one_directory, {R"({"shape": [6, 18, 21], "truncated": true})"}}.bytes())),
            frames_);
}

TEST_F(Dialects, ManyChannelsOfOneFrameAreTime) {
  const Frames frames = patterned_frames(10);
  for (const std::string& text :
       {std::string("ImageJ=1\nimages=10\nchannels=10\n"), ome(ome_image("SizeC='10' SizeT='1'"))}) {
    const Movie movie = open(RawTiff{frames, Layout::interleaved, {text}}.bytes());
    EXPECT_EQ(frames_of(movie), frames);
    EXPECT_THAT(movie.info().warnings, Contains(HasSubstr("channels")));
  }
}

TEST_F(Dialects, EachSeriesHasItsOwnPixelSizeInAnyUnit) {
  const std::string images =
      ome_image("SizeT='3' PhysicalSizeX='1000' PhysicalSizeXUnit='Å'", "<TiffData PlaneCount='3'/>") +
      ome_image("SizeT='3' PhysicalSizeX='0.00016' PhysicalSizeXUnit='mm'", "<TiffData IFD='3' PlaneCount='3'/>");
  const std::string bytes = RawTiff{frames_, Layout::interleaved, {ome(images)}}.bytes();
  EXPECT_NEAR(open(bytes, {.channel = {}, .position = 1}).info().pixel_size_nm().value_or(0), 100, 1e-6);
  EXPECT_NEAR(open(bytes, {.channel = {}, .position = 2}).info().pixel_size_nm().value_or(0), 160, 1e-6);
  EXPECT_EQ(
      open(RawTiff{.frames = frames_, .descriptions = {"ImageJ=1\nunit=micrometer\n"}, .pixels_per_unit = 8}.bytes())
          .info()
          .pixel_size_nm(),
      125);
}

TEST_F(Dialects, AGlobMayIncludeTheCompanionAndANameItsBrackets) {
  const Path companion = dir_.write(
      "m.companion.ome",
      ome(ome_image("SizeT='6'", "<TiffData PlaneCount='6'><UUID FileName='m.ome.tif'>u</UUID></TiffData>")));
  const Path planes =
      dir_.write("m.ome.tif",
                 RawTiff{frames_, Layout::interleaved, {ome("<BinaryOnly MetadataFile='m.companion.ome'/>")}}.bytes());
  EXPECT_EQ(frames_of(Movie({companion, planes})), frames_);
  dir_.write("[a]", encode_tiff(frames_));
  EXPECT_EQ(Process({"info", "[a]"}, {"env", "-C", dir_.path()}).wait().exit_code, 0);
}

TEST_F(Dialects, ScenesThatTakeTurnsAreNoticedWithoutMetadata) {
  SimulationOptions scene{.size = {32, 32}, .frames = 40, .molecules = 20, .on_time = 2};
  Frames frames = TruthMovie(scene).frames;
  EXPECT_EQ(find_alternation(open(encode_tiff(frames))), std::nullopt);
  scene.seed = 2;
  const Frames other = TruthMovie(scene).frames;
  for (size_t i = 1; i < frames.size(); i += 2) frames[i] = other[i];
  EXPECT_NE(find_alternation(open(encode_tiff(frames))), std::nullopt);
}

TEST_F(Dialects, OurStacksHaveNoGapsBetweenPlanes) {
  run_ok(Words{"simulate", "-o", dir_.path()} + words("--frames 5 --width 9 --height 7"));
  std::string planes;
  for (const Image& frame : frames_of(Movie({dir_ / "movie.tif"}))) {
    const std::string alone = RawTiff{{frame}}.bytes();
    planes += alone.substr(alone.size() - 2 * frame.area());
  }
  EXPECT_NE(read_file(dir_ / "movie.tif").find(planes), std::string::npos);
}

}  // namespace
}  // namespace sparseloc::testing
