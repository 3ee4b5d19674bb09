#include "analysis/motion.h"

#include <gmock/gmock.h>

#include <numeric>

#include "analysis/frames.h"
#include "core/random.h"

namespace sparseloc::testing {
namespace {

/// Tracks of twelve rows. Those whose number ends in 0 to 3 are bound.
struct Diffusers {
  double step_nm = 100;
  int moments = 1;  ///< That a row is the mean of.
  double error_nm = 15;
  float stated_nm = 15;
  int tracks = 600;

  std::vector<Localization> rows() const {
    Random random(1);
    std::vector<Localization> all;
    for (int track = 0; track < tracks; ++track) {
      Point at;
      const double step = track % 10 < 4 ? 0 : step_nm / std::sqrt(moments);
      for (int frame = 1; frame <= 12; ++frame) {
        Point mean{error_nm * random.normal(), error_nm * random.normal()};
        for (int moment = 0; moment < moments; ++moment) {
          at = {at.x + step * random.normal(), at.y + step * random.normal()};
          mean = {mean.x + at.x / moments, mean.y + at.y / moments};
        }
        all.push_back(
            {.frame = track + frame, .x_nm = mean.x, .y_nm = mean.y, .uncertainty_nm = stated_nm, .track = track});
      }
    }
    sort_by_frame(all);
    return all;
  }

  Motion motion() const {
    MotionSurvey survey;
    for (const Localization& row : rows()) survey.add(row);
    return survey.result().value();
  }
};

TEST(Motion, GivesTheTrueStepWithOrWithoutBlur) {
  for (const Diffusers& sample :
       {Diffusers{60, 1}, Diffusers{60, 10}, Diffusers{300, 10}, Diffusers{.step_nm = 150, .tracks = 6000}}) {
    const Motion motion = sample.motion();
    EXPECT_NEAR(motion.moving_share, 0.6, 0.03) << sample.step_nm;
    EXPECT_NEAR(motion.step_nm / sample.step_nm, 1, 0.05) << sample.step_nm;
    const auto total = [](const std::vector<double>& counts) {
      return std::accumulate(counts.begin(), counts.end(), 0.0);
    };
    EXPECT_NEAR(total(motion.counts.fitted) / total(motion.counts.seen), 1, 0.01);
    EXPECT_NEAR(total(motion.counts.fitted_still) / total(motion.counts.seen), 0.4, 0.03);
  }
  // 100 nm in 5 ms.
  EXPECT_NEAR(Diffusers().motion().diffusion(5), 1, 0.1);
}

TEST(Motion, IsNotMadeOfErrorsThatAreStatedTooLowOrNotAtAll) {
  for (const float stated : {30.0F, 10.0F, 0.0F})
    EXPECT_EQ((Diffusers{.step_nm = 0, .error_nm = 30, .stated_nm = stated}.motion().moving_share), 0) << stated;
  EXPECT_FALSE(MotionSurvey().result());
}

TEST(Motion, TellsWhichTracksMove) {
  const Diffusers sample;
  std::vector<Localization> rows = sample.rows();
  // As a passer-by would.
  for (Localization& row : rows) row.x_nm += row.frame == row.track + 6 && row.track % 10 == 0 ? 200 : 0;
  const std::vector<bool> moves = find_moving_rows(rows, sample.motion());
  size_t wrong = 0;
  for (size_t i = 0; i < rows.size(); ++i) wrong += moves[i] == (rows[i].track % 10 < 4) ? 1 : 0;
  EXPECT_LT(wrong, rows.size() / 100);
}

}  // namespace
}  // namespace sparseloc::testing
