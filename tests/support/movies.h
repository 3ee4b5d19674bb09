#pragma once

#include <gmock/gmock.h>

#include "core/error.h"
#include "io/movie/movie.h"
#include "support/places.h"
#include "support/tiff_builder.h"

namespace sparseloc::testing {

using Frames = std::vector<Image>;
using Layout = RawTiff::Layout;

inline Frames frames_of(const Movie& movie) {
  Frames frames;
  for (FrameNumber frame = 1; frame <= movie.info().frames; ++frame) frames.push_back(movie.read(frame));
  return frames;
}

inline Frames every(const Frames& frames, size_t first, size_t step) {
  Frames chosen;
  for (size_t i = first; i < frames.size(); i += step) chosen.push_back(frames[i]);
  return chosen;
}

inline std::string ome(const std::string& images) {
  return "<?xml version='1.0'?><OME UUID='urn:uuid:0'>" + images + "</OME>";
}
inline std::string ome_image(const std::string& attributes, const std::string& data = "<TiffData/>") {
  return fmt::format("<Image><Pixels {}>{}</Pixels></Image>", attributes, data);
}

class MovieTest : public ::testing::Test {
 protected:
  Movie open(const std::string& bytes, MovieChoice choice = {}) const {
    return Movie({dir_.write("movie.tif", bytes)}, choice);
  }
  void expect_refusal(const std::string& bytes, const std::string& words) const {
    EXPECT_THAT([&] { frames_of(open(bytes)); }, ::testing::ThrowsMessage<Error>(::testing::AllOf(
                                                     ::testing::HasSubstr("movie.tif"), ::testing::HasSubstr(words))));
  }

  TempDir dir_;
  Frames frames_ = patterned_frames(6);
};

}  // namespace sparseloc::testing
