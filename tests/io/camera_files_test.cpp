#include <zlib.h>

#include <numeric>

#include "core/random.h"
#include "support/movies.h"

namespace sparseloc::testing {
namespace {

using ::testing::Contains;
using ::testing::HasSubstr;

template <typename Number>
std::string bytes_of(Number value) {
  return {reinterpret_cast<const char*>(&value), sizeof(value)};
}

/// The channels pixel by pixel, and `padding` bytes after each row.
std::string interleaved(std::span<const Image> channels, size_t padding = 0) {
  std::string bytes;
  for (int y = 0; y < channels[0].height(); ++y) {
    for (int x = 0; x < channels[0].width(); ++x) {
      for (const Image& channel : channels) bytes += bytes_of(static_cast<uint16_t>(channel(x, y)));
    }
    bytes.append(padding, '\0');
  }
  return bytes;
}

std::string deflated(const std::string& bytes) {
  uLongf size = compressBound(bytes.size());
  std::string packed(size, '\0');
  compress(reinterpret_cast<Bytef*>(packed.data()), &size, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size());
  return packed.substr(0, size);
}

std::string nd2_chunk(const std::string& name, const std::string& data) {
  return "\xda\xce\xbe\x0a" + bytes_of(static_cast<uint32_t>(name.size())) + bytes_of<uint64_t>(data.size()) + name +
         data;
}

/// Of version 2, with two channels at two positions, and no index.
std::string nd2_file(const Frames& planes, int compression) {
  std::string bytes = nd2_chunk("ND2 FILE SIGNATURE CHUNK NAME01!", "Ver2.1");
  bytes += nd2_chunk("ImageMetadata!",
                     "<variant><no_name><eType value='1'/><uLoopPars><uiCount "
                     "value='2'/></uLoopPars><ppNextLevelEx><no_name><eType value='2'/>"
                     "<uLoopPars><uiCount value='3'/></uLoopPars><pItemValid><a value='true'/><b value='false'/><c "
                     "value='true'/></pItemValid></no_name></ppNextLevelEx></no_name></variant>");
  bytes += nd2_chunk("ImageCalibration|0!", "<variant><no_name><dCalibration value='0.16'/></no_name></variant>");
  for (size_t i = 0; i < planes.size() / 2; ++i) {
    const std::string pixels = interleaved(std::span(planes).subspan(2 * i, 2), 4);
    bytes +=
        nd2_chunk(fmt::format("ImageDataSeq|{}!", i), bytes_of(0.0) + (compression == 0 ? deflated(pixels) : pixels));
  }
  const auto [width, height] = planes[0].size();
  return bytes + nd2_chunk("ImageAttributes!",
                           fmt::format("<variant><no_name><uiWidth value='{}'/><uiHeight value='{}'/><uiWidthBytes "
                                       "value='{}'/><uiComp value='2'/>"
                                       "<uiBpcInMemory value='16'/><eCompression value='{}'/></no_name></variant>",
                                       width, height, 4 * width + 4, compression));
}

std::string czi_segment(std::string name, const std::string& data) {
  name.resize(16);
  return name + bytes_of<uint64_t>(data.size()) + bytes_of<uint64_t>(data.size()) + data;
}

/// Plane i lies at i on `axis`. They are stored backwards, and have no directory.
std::string czi_file(const Frames& planes, char axis, int32_t compression = 0) {
  std::string bytes = czi_segment("ZISRAWFILE", std::string(512, '\0'));
  for (int32_t i = static_cast<int32_t>(planes.size()) - 1; i >= 0; --i) {
    const std::string pixels = interleaved({&planes[i], 1});
    std::string head = bytes_of<uint64_t>(0) + bytes_of<uint64_t>(pixels.size()) + "DV" + bytes_of<int32_t>(1) +
                       std::string(12, '\0') + bytes_of(compression) + std::string(6, '\0') + bytes_of<int32_t>(3);
    for (const auto& [name, start, size] :
         {std::tuple('X', 0, planes[i].width()), {'Y', 0, planes[i].height()}, {axis, i, 1}})
      head += bytes_of<int32_t>(name) + bytes_of(start) + bytes_of(size) + bytes_of(0.0F) + bytes_of(size);
    head.resize(256);
    bytes += czi_segment("ZISRAWSUBBLOCK", head + pixels);
  }
  return bytes;
}

class CameraFiles : public MovieTest {
 protected:
  Movie open_as(const std::string& name, const std::string& bytes, MovieChoice choice = {}) const {
    return Movie({dir_.write(name, bytes)}, choice);
  }
  void expect_named(const std::string& name, const std::string& bytes, const std::string& words) const {
    EXPECT_THAT([&] { open_as(name, bytes); },
                ::testing::ThrowsMessage<Error>(::testing::AllOf(HasSubstr(name), HasSubstr(words))));
  }
};

TEST_F(CameraFiles, Nd2GivesEachChannelAndPosition) {
  const Frames planes = patterned_frames(8);
  for (const int compression : {0, 2}) {
    const Movie movie = open_as("a.nd2", nd2_file(planes, compression), {2, 2});
    EXPECT_EQ(frames_of(movie), every(planes, 3, 4));
    EXPECT_EQ(movie.read(1, {1, 2, 3, 2}), planes[3].crop({1, 2, 3, 2}));
    EXPECT_EQ(movie.info().pixel_size_nm(), 160);
  }
}

TEST_F(CameraFiles, Nd2ThatLostItsSizeIsReadFromItsRows) {
  Random random(1);
  Frames frames(3, Image({48, 20}));
  std::string bytes = nd2_chunk("ND2 FILE SIGNATURE CHUNK NAME01!", "Ver3.0");
  for (size_t i = 0; i < frames.size(); ++i) {
    for (size_t p = 0; p < frames[i].area(); ++p)
      frames[i][p] =
          std::round(200 + 5 * random.normal() +
                     90 * std::exp(-std::hypot(static_cast<float>(p % 48) - 9, static_cast<float>(p) / 48 - 7) / 2));
    bytes += nd2_chunk(fmt::format("ImageDataSeq|{}!", i), bytes_of(0.0) + interleaved({&frames[i], 1}));
  }
  const Movie movie = open_as("cut.nd2", bytes.substr(0, bytes.size() - 100));
  EXPECT_EQ(frames_of(movie), Frames(frames.begin(), frames.end() - 1));
  EXPECT_THAT(movie.info().warnings, Contains(HasSubstr("48x20")));
}

TEST_F(CameraFiles, CziNeedsNoDirectory) {
  const std::string bytes = czi_file(frames_, 'T');
  EXPECT_EQ(frames_of(open_as("a.czi", bytes)), frames_);
  const Movie cut = open_as("cut.czi", bytes.substr(0, bytes.size() - 3));
  EXPECT_EQ(frames_of(cut), every(frames_, 1, 1));
  EXPECT_THAT(cut.info().warnings, Contains(HasSubstr("cut short")));
  EXPECT_EQ(frames_of(open_as("scenes.czi", czi_file(frames_, 'S'), {{}, 3})), Frames{frames_[2]});
}

TEST_F(CameraFiles, DaxAndRawTakeTheirSizeFromTheFileBeside) {
  const auto [width, height] = frames_[0].size();
  std::string bytes;
  for (const Image& frame : frames_) bytes += interleaved({&frame, 1});
  expect_named("a.dax", bytes, "a.inf");
  dir_.write("a.yaml",
             fmt::format("Byte Order: '<'\nData Type: uint16\nFrames: 7\nHeight: {}\nWidth: {}\n", height, width));
  const Movie raw = open_as("a.raw", bytes);
  EXPECT_EQ(frames_of(raw), frames_);
  EXPECT_THAT(raw.info().warnings, Contains(HasSubstr("cut short")));
  for (size_t i = 0; i < bytes.size(); i += 2) std::swap(bytes[i], bytes[i + 1]);
  dir_.write(
      "a.inf",
      fmt::format(
          "data type = 16 bit integers (binary, big endian)\r\nframe dimensions = {} x {}\r\nnumber of frames = 6",
          width, height));
  EXPECT_EQ(frames_of(open_as("a.dax", bytes)), frames_);
  expect_named("a.dax", bytes + "odd", "belong together");
}

TEST_F(CameraFiles, WhatIsNotReadIsNamed) {
  expect_named("old.nd2", std::string("\0\0\0\x0cjP  \r\n\x87\n", 12), "JPEG 2000");
  expect_named("lossy.nd2", nd2_file(frames_, 1), "bfconvert");
  expect_named("a.czi", czi_file(frames_, 'T', 4), "JPEG-XR");
  expect_named("a.czi", czi_file(frames_, 'M'), "mosaic");
  for (const auto& [name, format] : {std::pair("a.dcimg", "DCIMG"), {"a.sif", "SIF"}, {"a.spe", "SPE"}})
    expect_named(name, "some bytes", format);
}

TEST_F(CameraFiles, HalvesAndTurnsAreChannels) {
  const std::string bytes = encode_tiff(frames_);
  const auto [width, height] = frames_[0].size();
  EXPECT_EQ(frames_of(open(bytes, {.channel = 2, .position = {}, .alternate = 3})), every(frames_, 1, 3));
  EXPECT_EQ(open(bytes, {.channel = 2, .position = {}, .split = Split::top_bottom}).info().part,
            (Rect{0, height / 2, width, height - height / 2}));
  EXPECT_THAT([&] { open(bytes, {.channel = {}, .position = {}, .split = Split::left_right}); },
              ::testing::ThrowsMessage<UsageError>(HasSubstr("--channel 1..2")));
}

/// The sums are those that other readers give.
TEST_F(CameraFiles, RealOnesHaveTheirKnownPixels) {
  const Path folder = data_dir() / "formats";
  if (!exists(folder)) GTEST_SKIP() << folder << " is absent";
  const auto sum = [&](const char* name, int channel, FrameNumber frame) {
    const Image pixels = Movie({folder / name}, {channel, {}}).read(frame);
    return std::accumulate(pixels.begin(), pixels.end(), 0.0);
  };
  EXPECT_EQ(sum("timelapse.nd2", 1, 1), 14'751'679);
  EXPECT_EQ(sum("timelapse.nd2", 1, 53), 15'082'258);
  EXPECT_EQ(sum("zstack.nd2", 1, 1), 5'944'608);
  EXPECT_EQ(
      sum("channels.nd2", 1, 1) + sum("channels.nd2", 2, 1) + sum("channels.nd2", 3, 1) + sum("channels.nd2", 4, 1),
      988'679'988);
  EXPECT_EQ(sum("plain.czi", 1, 3), 10'579'905);
  EXPECT_EQ(Movie({folder / "zstack.nd2"}).info().z_step_nm, 6000);
  EXPECT_EQ(frames_of(Movie({folder / "astigmatic.dax"})), frames_of(Movie({data_dir() / "real/astigmatic.tif"})));
  for (const char* name : {"zstd-1.czi", "zstd-2.czi"})
    EXPECT_TRUE(frames_of(Movie({folder / name}, {2, {}})) == frames_of(Movie({folder / "plain.czi"}, {2, {}})))
        << name;
  for (const char* name : {"timelapse.nd2", "zstd-1.czi"}) {
    const std::string bytes = read_file(folder / name);
    const Movie cut = open_as(name, bytes.substr(0, 60'000 + bytes.size() / 4), {1, {}});
    EXPECT_EQ(cut.read(1), Movie({folder / name}, {1, {}}).read(1));
    EXPECT_THAT(cut.info().warnings, Contains(HasSubstr("cut short")));
  }
}

}  // namespace
}  // namespace sparseloc::testing
