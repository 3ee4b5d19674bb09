#include <gmock/gmock.h>

#include <numeric>

#include "support/scenes.h"

namespace sparseloc::testing {
namespace {

TEST(Simulator, IsDecidedByItsSeed) {
  EXPECT_EQ(TruthMovie({.frames = 2}).frames, TruthMovie({.frames = 2}).frames);
  EXPECT_NE(TruthMovie({.frames = 2}).frames, TruthMovie({.frames = 2, .seed = 2}).frames);
}

TEST(Simulator, HasTheNoiseOfItsCamera) {
  const Image frame =
      TruthMovie({.size = {200, 200}, .frames = 1, .molecules = 0, .gain = 3, .read_noise = 2}).frames[0];
  const double mean = std::accumulate(frame.begin(), frame.end(), 0.0) / 40'000;
  EXPECT_NEAR(mean, 100 + 3 * 30, 0.3);
  EXPECT_NEAR(std::inner_product(frame.begin(), frame.end(), frame.begin(), 0.0) / 40'000 - square(mean), 9 * (30 + 4),
              9);
}

TEST(Simulator, BlinkingKeepsTheDensityAndSharesOutTheLight) {
  const TruthMovie movie(
      {.structure = {Scene::uniform}, .size = {8, 8}, .frames = 1000, .molecules = 30, .spread = 0, .on_time = 2});
  double photons = 0;
  for (const Localization& row : movie.truth) photons += row.photons;
  EXPECT_NEAR(static_cast<double>(movie.truth.size()) / 1000, 30, 1);
  // A molecule that is on for 2 frames shows in 3, on average.
  EXPECT_NEAR(photons / static_cast<double>(movie.truth.size()), 2000 * 2.0 / 3, 25);
}

TEST(Simulator, LinePairsLieTheirSeparationApart) {
  const TruthMovie movie({.structure = {Scene::line_pairs, 1, 200}, .frames = 10});
  for (const Localization& row : movie.truth) {
    const double from_middle = (row.x_nm - 3200 - (row.y_nm - 3200) / 9) / std::hypot(1, 1.0 / 9);
    ASSERT_NEAR(std::abs(from_middle), 100, 40);
  }
}

TEST(PsfPainter, BothShapesHaveTheirWidthAndTheirLight) {
  for (const PsfShape shape : {PsfShape::gaussian, PsfShape::airy}) {
    Grid<double> image({101, 101});
    PsfPainter(shape, 10).paint(50.5, 50.5, 1, image);
    EXPECT_NEAR(image(55, 50) / image(50, 50), 0.5, 0.005);
    EXPECT_NEAR(std::accumulate(image.begin(), image.end(), 0.0), shape == PsfShape::airy ? 0.965 : 1, 0.005);
  }
}

}  // namespace
}  // namespace sparseloc::testing
