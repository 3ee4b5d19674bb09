#include "cli/program.h"
#include "core/filters.h"
#include "run/input/input_movie.h"
#include "support/scenes.h"
#include "support/tiff_builder.h"

// Which of a bead stack's frames and pixels belong to the movie's channel.
namespace sparseloc::testing {
namespace {

using ::testing::HasSubstr;

class BeadChannels : public Program {
 protected:
  /// One bead, which widens away from the middle plane.
  static std::vector<Image> stack_of(Size size, float light, uint64_t seed) {
    Random random(seed);
    std::vector<Image> planes;
    for (int plane = -20; plane <= 20; ++plane) {
      Image& image = planes.emplace_back(clean_frame(size, std::hypot(2.8, 0.2 * plane), 100, {{12, 12, light}}));
      for (float& value : image) value = std::round(value + std::sqrt(value) * random.normal());
    }
    return planes;
  }
  InputOptions options(const std::string& stack, const MovieChoice& choice) const {
    InputOptions input;
    input.inputs = {movie()};
    input.choice = choice;
    input.beads = {{dir_.write("beads.tif", stack)}, 20, {}};
    return input;
  }
};

TEST_F(BeadChannels, AStackIsTakenInTurnsOnlyIfItAlternates) {
  const MovieChoice second{.channel = 2, .position = {}, .alternate = 2};
  const std::vector<Image> own = stack_of({24, 24}, 3e4, 1);
  for (const float other_light : {3e4F, 1e4F}) {
    const std::vector<Image> other = stack_of({24, 24}, other_light, 2);
    std::vector<Image> both;
    for (size_t plane = 0; plane < own.size(); ++plane) both.insert(both.end(), {other[plane], own[plane]});
    const InputMovie input(options(encode_tiff(both), second));
    const FrameSource& planes = input.beads().value().scans().at(0).planes;
    EXPECT_EQ(planes.frames, 41);
    EXPECT_EQ(planes.read(7), own[6]);
  }
  EXPECT_EQ(InputMovie(options(encode_tiff(own), second)).beads().value().scans().at(0).planes.frames, 41);
}

TEST_F(BeadChannels, AStackOfAnotherSizeIsSplitToo) {
  const MovieChoice right{.channel = 2, .position = {}, .split = Split::left_right};
  const auto part = [&](Size size) {
    const InputMovie input(options(encode_tiff(stack_of(size, 3e4, 1)), right));
    return std::pair(input.beads().value().scans().at(0).planes.region, input.warnings().size());
  };
  EXPECT_EQ(part({60, 40}), std::pair(Rect{30, 0, 30, 40}, size_t{0}));
  EXPECT_EQ(part({16, 24}), std::pair(Rect{0, 0, 16, 24}, size_t{0}));
  EXPECT_EQ(part({15, 15}), std::pair(Rect{0, 0, 15, 15}, size_t{1}));
}

TEST_F(BeadChannels, AStepThatContradictsTheMetadataIsNamed) {
  RawTiff stack{stack_of({24, 24}, 3e4, 1)};
  stack.descriptions = {"ImageJ=1.53t\nimages=41\nslices=41\nunit=micron\nspacing=0.05\n"};
  EXPECT_THAT(InputMovie(options(stack.bytes(), {})).warnings(), ::testing::ElementsAre(HasSubstr("says 50 nm")));
}

}  // namespace
}  // namespace sparseloc::testing
