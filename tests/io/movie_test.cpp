#include <fstream>

#include "io/movie/movie.h"

#include <gmock/gmock.h>
#include <tiff.h>

#include "core/error.h"
#include "support/movies.h"
#include "support/places.h"
#include "support/tiff_builder.h"

namespace sparseloc::testing {
namespace {

using ::testing::Contains;
using ::testing::HasSubstr;
using ::testing::IsEmpty;
using ::testing::ThrowsMessage;

TEST_F(MovieTest, ReadsEveryEncoding) {
  using Kind = SampleType::Kind;
  for (const SampleType type : std::vector<SampleType>{{Kind::unsigned_integer, 8},
                                                       {Kind::unsigned_integer, 16},
                                                       {Kind::unsigned_integer, 32},
                                                       {Kind::signed_integer, 8},
                                                       {Kind::signed_integer, 16},
                                                       {Kind::signed_integer, 32},
                                                       {Kind::floating, 32},
                                                       {Kind::floating, 64}}) {
    Frames frames = patterned_frames(2);
    frames[1](3, 4) = type.kind == Kind::unsigned_integer ? std::ldexp(1.0F, type.bits - 1) : -100;
    for (const char* mode : {"wl", "wb", "w8l", "w8b"}) {
      for (const uint16_t compression :
           {COMPRESSION_NONE, COMPRESSION_LZW, COMPRESSION_ADOBE_DEFLATE, COMPRESSION_PACKBITS}) {
        for (const bool tiled : {false, true}) {
          ASSERT_EQ(frames_of(open(encode_tiff(frames, {type, mode, compression, tiled}))), frames)
              << type.name() << mode << compression << tiled;
        }
      }
    }
  }
}

TEST_F(MovieTest, ReadsPlanesThatHaveNoDirectory) {
  EXPECT_EQ(frames_of(open(RawTiff{frames_, Layout::one_directory, {"ImageJ=1.53\nimages=6\nslices=6\n"}}.bytes())),
            frames_);
  const Movie stack = open(RawTiff{.frames = frames_,
                                   .layout = Layout::one_directory,
                                   .descriptions = {"ImageJ=1\nimages=4000\n"},
                                   .metamorph_planes = 6}
                               .bytes());
  EXPECT_EQ(frames_of(stack), frames_);
  EXPECT_THAT(stack.info().warnings, IsEmpty());
}

TEST_F(MovieTest, ReadsAnImageJStackPastFourGigabytes) {
  const Frames first = patterned_frames(1, 0, {1024, 1024});
  const std::string head = RawTiff{first, Layout::one_directory, {"ImageJ=1.53\nimages=2200\n"}}.bytes();
  const Path path = dir_.write("large.tif", head);
  const size_t plane = 2 * first[0].area();
  // The hole takes no room on the disk.
  const File file(path, File::Mode::update);
  file.truncate(head.size() + 2198 * plane);
  file.write(std::string_view(head).substr(head.size() - plane));
  const Movie movie({path});
  ASSERT_EQ(movie.info().frames, 2200);
  EXPECT_EQ(movie.read(2200), first[0]);
}

TEST_F(MovieTest, SlowReadsMoreThan65535Pages) {
  const Frames frames = patterned_frames(70'000, 0, {2, 2});
  EXPECT_TRUE(frames_of(open(RawTiff{frames}.bytes())) == frames);
}

TEST_F(MovieTest, ReadsAPageWithoutWalkingThroughTheOthers) {
  const auto read_calls = [] {
    std::ifstream counters("/proc/self/io");
    int64_t count = -1;
    for (std::string name; counters >> name >> count && name != "syscr:";) continue;
    return count;
  };
  if (read_calls() <= 0) GTEST_SKIP() << "this system does not count read calls";
  const Frames frames = patterned_frames(600, 0, {2, 2});
  for (const char* mode : {"wl", "w8b"}) {
    const Movie movie = open(encode_tiff(frames, {.mode = mode}));
    const int64_t before = read_calls();
    EXPECT_EQ(movie.read(600), frames.back());
    EXPECT_LT(read_calls() - before, 40);
  }
}

TEST_F(MovieTest, TakesAFolderOrAListInNaturalOrderWithoutStrays) {
  const std::vector<std::string> names{"f1.tif", "f2.TIF", "f3.tiff", "f10.tif"};
  std::vector<Path> listed{dir_.write("it's é/._f1.tif", "x"), dir_.write("it's é/Thumbs.db", "x"),
                           dir_.write("it's é/metadata.txt", "x")};
  for (int i = 3; i >= 0; --i)
    listed.emplace_back(dir_.write("it's é/" + names[i], encode_tiff(patterned_frames(i == 3 ? 3 : 1, i))));
  listed.push_back(listed.back());
  EXPECT_EQ(frames_of(Movie({dir_ / "it's é"})), frames_);
  EXPECT_EQ(frames_of(Movie(listed)), frames_);
}

TEST_F(MovieTest, JoinsMicroManagerPartsOnceWhateverTheirXmlSays) {
  const auto name = [](const std::string& prefix, int part) {
    return fmt::format("{}_MMStack_Pos0{}.ome.tif", prefix, part > 0 ? fmt::format("_{}", part) : "");
  };
  const auto linked = [&](const std::string& prefix) {
    std::string data;
    for (int t = 0; t < 6; ++t)
      data += fmt::format("<TiffData FirstT='{}' IFD='{}'><UUID FileName='{}'>u{}</UUID></TiffData>", t, t % 2,
                          name(prefix, t / 2), t / 2);
    return ome(ome_image("SizeT='6'", data));
  };
  for (const std::string& xml : {linked("x"), linked("renamed"), ome(ome_image("SizeT='6'")),
                                 ome(ome_image("SizeT='2'")), std::string("none")}) {
    std::vector<Path> parts(3);
    for (int part = 0; part < 3; ++part)
      parts[part] =
          dir_.write(name("x", part), RawTiff{patterned_frames(2, 2 * part), Layout::interleaved, {xml}}.bytes());
    for (const std::vector<Path>& inputs :
         {{parts[0]}, {parts[1], parts[2], parts[0]}, std::vector<Path>{dir_.path()}}) {
      const Movie movie(inputs);
      EXPECT_EQ(frames_of(movie), frames_) << xml;
      EXPECT_THAT(movie.info().warnings, IsEmpty()) << xml;
    }
  }
  std::filesystem::remove(dir_ / name("x", 1));
  EXPECT_THAT([&] { Movie({dir_ / name("x", 0)}); }, ThrowsMessage<Error>(HasSubstr("part 1 is missing")));
}

TEST_F(MovieTest, AsksForAChannelAndThenReadsOnlyIt) {
  RawTiff tagged{frames_};
  for (int i = 0; i < 6; ++i)
    tagged.plane_json.push_back(fmt::format(R"({{"CameraChannelIndex":0,"ChannelIndex": {}}})", i % 2));
  for (const RawTiff& file :
       {RawTiff{frames_, Layout::imagej, {"ImageJ=1\nimages=6\nchannels=2\nslices=3\n"}},
        RawTiff{frames_, Layout::interleaved, {ome(ome_image("SizeC='2' SizeZ='3' DimensionOrder='XYCZT'"))}},
        tagged}) {
    expect_refusal(file.bytes(), "--channel 1..2");
    EXPECT_EQ(frames_of(open(file.bytes(), {.channel = 2, .position = {}})), every(frames_, 1, 2));
    EXPECT_THROW(open(file.bytes(), {.channel = 3, .position = {}}), UsageError);
  }
  const RawTiff by_channel{
      frames_, Layout::interleaved, {ome(ome_image("SizeC='2' SizeT='3' DimensionOrder='XYZTC'"))}};
  EXPECT_EQ(frames_of(open(by_channel.bytes(), {.channel = 2, .position = {}})), patterned_frames(3, 3));
}

TEST_F(MovieTest, AsksForAPositionAndThenReadsOnlyIt) {
  std::string images;
  for (int position = 0; position < 2; ++position) {
    std::string data;
    for (int t = 0; t < 3; ++t) data += fmt::format("<TiffData FirstT='{}' IFD='{}'/>", t, 2 * t + position);
    images += ome_image("SizeT='3'", data);
  }
  const std::string bytes = RawTiff{frames_, Layout::interleaved, {ome(images), "ImageJ=1\nframes=3\n"}}.bytes();
  expect_refusal(bytes, "--position 1..2");
  EXPECT_EQ(frames_of(open(bytes, {.channel = {}, .position = 2})), every(frames_, 1, 2));
}

TEST_F(MovieTest, BelievesOnlyPlausiblePixelSizes) {
  const auto pixel_size = [&](const std::string& description, uint32_t per_unit) {
    return open(RawTiff{.frames = frames_, .descriptions = {description}, .pixels_per_unit = per_unit}.bytes())
        .info()
        .pixel_size_nm();
  };
  EXPECT_EQ(pixel_size("ImageJ=1\nunit=micron\n", 8), 125);
  EXPECT_EQ(pixel_size("ImageJ=1\nunit=\\u00B5m\n", 10), 100);
  EXPECT_EQ(pixel_size(ome(ome_image("SizeT='6' PhysicalSizeX='0.107'")), 1), 107);
  EXPECT_EQ(pixel_size(ome(ome_image("SizeT='6' PhysicalSizeX='160' PhysicalSizeXUnit='nm'")), 0), 160);
  EXPECT_EQ(pixel_size("", 72), std::nullopt);
  EXPECT_EQ(pixel_size("ImageJ=1\nunit=micron\n", 72), std::nullopt);
  EXPECT_EQ(pixel_size("ImageJ=1\nunit=um\n", 1), std::nullopt);
  EXPECT_EQ(pixel_size(ome(ome_image("SizeT='6' PhysicalSizeX='0.1' PhysicalSizeY='0.2'")), 0), std::nullopt);
}

TEST_F(MovieTest, KeepsEveryWholeFrameWhereverTheFileIsCut) {
  const Frames frames = patterned_frames(4, 0, {6, 5});
  for (const Layout layout : {Layout::interleaved, Layout::imagej, Layout::one_directory}) {
    const std::string whole = RawTiff{frames, layout, {"ImageJ=1\nimages=4\n"}}.bytes();
    for (size_t length = whole.size() - 1; length > 0; length -= std::min<size_t>(length, 7)) {
      Frames kept;
      for (const Image& frame : frames) {
        const std::string alone = RawTiff{{frame}}.bytes();
        if (whole.find(alone.substr(alone.size() - 60)) + 60 <= length) kept.push_back(frame);
      }
      if (kept.empty()) {
        EXPECT_THROW(open(whole.substr(0, length)), Error);
        continue;
      }
      const Movie movie = open(whole.substr(0, length));
      ASSERT_EQ(frames_of(movie), kept) << length;
      EXPECT_EQ(movie.info().declared_frames, 4) << length;
      EXPECT_EQ(movie.info().warnings.size(), kept.size() < 4 ? 1U : 0U);
    }
  }
}

TEST_F(MovieTest, WarnsWithBothCountsWhenFramesAreMissing) {
  RawTiff into_zeros{frames_};
  into_zeros.last_pointer = into_zeros.bytes().size();
  EXPECT_THAT(open(into_zeros.bytes() + std::string(5000, '\0')).info().warnings,
              Contains(HasSubstr("6 whole frames of the 7")));
  const Movie fewer = open(RawTiff{frames_, Layout::interleaved, {ome(ome_image("SizeT='50'"))}}.bytes());
  EXPECT_EQ(frames_of(fewer), frames_);
  EXPECT_THAT(fewer.info().warnings, Contains(HasSubstr("6 whole frames of the 50")));
}

TEST_F(MovieTest, RefusesWhatIsNotOneGrayscaleMovie) {
  expect_refusal("", "empty");
  expect_refusal("ZISRAWFILE and so on", "CZI");
  expect_refusal("\xda\xce\xbe\x0a and so on", "ND2");
  expect_refusal("just some text", "not a TIFF");
  expect_refusal(RawTiff{.frames = frames_, .tags = {{TIFFTAG_SAMPLESPERPIXEL, 3}}}.bytes(), "RGB");
  expect_refusal(encode_tiff({frames_[0], Image({5, 5})}), "different sizes");
  expect_refusal(RawTiff{.frames = frames_, .tags = {{TIFFTAG_IMAGEWIDTH, 2'000'000'000}}}.bytes(), "limits");
  expect_refusal(
      RawTiff{.frames = frames_,
              .tags = {{TIFFTAG_IMAGEWIDTH, 16'000}, {TIFFTAG_IMAGELENGTH, 16'000}, {TIFFTAG_COMPRESSION, 5}}}
          .bytes(),
      "damaged");
  expect_refusal(RawTiff{frames_, Layout::one_directory, {"ImageJ=1\nimages=4000000000\n"}}.bytes(), "limit");
  expect_refusal(RawTiff{.frames = frames_, .last_pointer = 8}.bytes(), "loop");
  expect_refusal(RawTiff{frames_, Layout::interleaved, {"<OME><Image"}}.bytes(), "OME metadata");
  expect_refusal(RawTiff{.frames = frames_, .tags = {{TIFFTAG_COMPRESSION, 8}}}.bytes(), "frame 1");
}

}  // namespace
}  // namespace sparseloc::testing
