#include "analysis/drift/frame_drift.h"

#include <gmock/gmock.h>

#include "analysis/drift/alignment.h"
#include "analysis/drift/jumps.h"
#include "analysis/drift/rcc.h"
#include "analysis/frames.h"
#include "analysis/frc.h"
#include "analysis/neighbours.h"
#include "core/band_matrix.h"
#include "core/linear_algebra.h"
#include "core/random.h"
#include "support/acquisition.h"

namespace sparseloc::testing {
namespace {

using ::testing::Contains;
using ::testing::HasSubstr;
using ::testing::IsEmpty;

Acquisition wandering_origami(double walk_nm = 0.5) { return {origami_sites(25, 20), stage_path(1500, 200, walk_nm)}; }

Drift drift_without_doubt(const DriftEvidence& evidence) {
  Warnings warnings;
  const std::optional<Drift> drift = drift_by_frame(evidence, warnings);
  EXPECT_THAT(warnings.lines(), IsEmpty());
  return drift.value();
}

void add_jump(Acquisition& scene, size_t frame, Displacement step) {
  for (Displacement& offset : std::span(scene.stage).subspan(frame - 1)) offset = offset + step;
}

/// Three, of which the last creeps away by `loose_nm` in each frame.
std::vector<Localization> beads_on(const std::vector<Displacement>& stage, double loose_nm) {
  Random random(5);
  std::vector<Localization> rows;
  for (FrameNumber frame = 1; frame <= std::ssize(stage); ++frame) {
    for (int bead = 1; bead <= 3; ++bead) {
      rows.push_back(
          {.frame = frame,
           .x_nm = 2000.0 * bead + stage[frame - 1].x + 0.3 * random.normal() + (bead == 3 ? loose_nm * frame : 0),
           .y_nm = 500.0 * bead * bead + stage[frame - 1].y + 0.3 * random.normal(),
           .track = bead});
    }
  }
  return rows;
}

TEST(BandMatrix, SolvesAndInvertsAsADenseMatrixDoes) {
  constexpr int kSize = 17;
  constexpr int kReach = 3;
  Random random(1);
  BandMatrix band(kSize, kReach);
  Grid<double> dense({kSize, kSize});
  for (int i = 0; i < kSize; ++i) {
    for (int j = i; j <= std::min(i + kReach, kSize - 1); ++j)
      dense(i, j) = dense(j, i) = band(i, j) = random.symmetric() + (i == j ? 7 : 0);
  }
  band.factorize();
  BandMatrix inverse = band;
  inverse.invert();
  for (int i = 0; i < kSize; ++i) {
    std::vector<double> column(kSize);
    column[i] = 1;
    const std::vector<double> expected = solve_symmetric(dense, column);
    band.solve(column);
    EXPECT_THAT(column, ::testing::Pointwise(::testing::DoubleNear(1e-12), expected));
    for (int j = i; j <= std::min(i + kReach, kSize - 1); ++j) EXPECT_NEAR(inverse(i, j), expected[j], 1e-12);
  }
}

TEST(Neighbours, AreThoseOfBruteForceAndStayMutualWhenThinned) {
  Random random(1);
  std::vector<Event> events(300);
  for (Event& event : events) event.place = {-1e7 + 40 * random.normal(), 15 * random.normal()};
  Grid<int> all({300, 300});
  Grid<int> thinned({300, 300});
  const Neighbours whole(events, 20);
  const Neighbours few(events, 20, 8);
  for (int a = 0; a < 300; ++a) {
    whole.for_each(a, [&](int b, int count) { all(a, b) += count; });
    few.for_each(a, [&](int b, int count) { thinned(a, b) += count; });
  }
  double ratio = 0;
  for (int a = 0; a < 300; ++a) {
    for (int b = 0; b < 300; ++b) {
      const Displacement gap = events[a].place - events[b].place;
      ASSERT_EQ(all(a, b), a != b && std::hypot(gap.x, gap.y) < 20 ? 1 : 0);
      ASSERT_EQ(thinned(a, b), thinned(b, a));
      ratio += thinned(a, b);
    }
  }
  EXPECT_NEAR(ratio / std::reduce(all.begin(), all.end()), 1, 0.1);
}

TEST(RowErrors, AreMeasuredWhereTheTableUnderstatesOrLacksThem) {
  for (const float factor : {0.5F, 0.0F}) {
    std::vector<Localization> rows = wandering_origami(0).rows();
    const double truth = quantile_of(rows, &Localization::uncertainty_nm, 0.5);
    for (Localization& row : rows) row.uncertainty_nm *= factor;
    EXPECT_NEAR(RowErrors(rows).usual_nm() / truth, 1, 0.08) << factor;
  }
}

TEST(Jumps, AreFoundAtTheirFrameAndNoneIsInventedAmongFewObjects) {
  for (uint64_t seed = 1; seed <= 4; ++seed) {
    Acquisition scene{.sites = origami_sites(8, 20, seed),
                      .stage = stage_path(2500, 100, 0.2),
                      .events_per_frame = 0.8,
                      .seed = seed};
    EXPECT_THAT(find_jumps(scene.rows(), RowErrors(scene.rows())), IsEmpty()) << seed;
  }
  Acquisition scene = wandering_origami();
  add_jump(scene, 700, {-400, 250});
  const std::vector<Jump> jumps = find_jumps(scene.rows(), RowErrors(scene.rows()));
  ASSERT_EQ(jumps.size(), 1);
  EXPECT_EQ(jumps[0].frame, 700);
  EXPECT_NEAR(jumps[0].step.x, -400, 5);
}

TEST(FrameDrift, FollowsAWanderingStageOnAllAxesAndKnowsItsError) {
  Acquisition scene = wandering_origami();
  scene.has_depth = true;
  const Drift drift = drift_without_doubt({spooled(scene.rows())});
  const Drift smooth = drift_by_rcc(scene.rows()).curve.value();
  for (int axis = 0; axis < 3; ++axis) {
    EXPECT_LT(scene.drift_left(drift, axis), 0.6 * scene.drift_left(smooth, axis));
    EXPECT_NEAR(scene.drift_left(drift, axis) / drift.error()[axis], 1, 0.3);
  }
}

TEST(SlowFrameDrift, FollowsAnAutofocusWithOrWithoutMoleculesThatStayLit) {
  for (const double on_time : {3.0, 0.0}) {
    Acquisition scene{
        .sites = origami_sites(25, 20), .stage = stage_path(2000, 500, 0.2), .events_per_frame = 4, .on_time = on_time};
    for (size_t frame = 330; frame < 2000; frame += 330) add_jump(scene, frame, scene.stage[frame - 1] * -1);
    const Drift drift = drift_without_doubt({spooled(scene.rows())});
    EXPECT_LT(scene.drift_left(drift, 0), on_time > 0 ? 0.6 : 2.5);
  }
}

TEST(SlowFrameDrift, InventsNothingOnASampleThatStandsStill) {
  // Few events in a frame, on labels that lie too close to tell apart: any of them can be drawn onto another.
  Acquisition scene{.sites = {}, .stage = stage_path(12'000, 0, 0), .events_per_frame = 0.8, .precision_nm = 9};
  Random random(1);
  for (const Displacement middle : origami_sites(4, 400)) {
    for (int label = 0; label < 100; ++label)
      scene.sites.push_back(middle + Displacement{random.normal(), random.normal()} * 25);
  }
  const Drift drift = drift_without_doubt({spooled(scene.rows())});
  EXPECT_LT(std::hypot(scene.drift_left(drift, 0), scene.drift_left(drift, 1)), 1.5);
}

TEST(SlowFrameDrift, DoesNotFlatterTheResolution) {
  Acquisition scene = wandering_origami(1);
  scene.events_per_frame = 1.5;
  std::vector<Localization> corrected = scene.rows();
  const Drift drift = drift_without_doubt({spooled(corrected)});
  remove_drift(drift, corrected);
  scene.stage.assign(scene.stage.size(), {});
  const auto resolution = [](const std::vector<Localization>& rows, double drift_error_nm) {
    Frc frc(frames_of(rows));
    for (const Localization& row : rows) frc.add(row);
    return frc.curve(drift_error_nm).resolution_nm.value();
  };
  EXPECT_THAT(resolution(corrected, drift.lateral_error_nm()) / resolution(scene.rows(), 0),
              ::testing::AllOf(::testing::Gt(1), ::testing::Lt(1.3)));
}

TEST(SlowFrameDrift, UsesGoodBeadsBesideTheMoleculesAndAloneWhereThoseShareNothing) {
  Acquisition scene = wandering_origami();
  Warnings warnings;
  const Drift drift = drift_by_frame({spooled(scene.rows()), beads_on(scene.stage, 0.02)}, warnings).value();
  EXPECT_LT(scene.drift_left(drift, 0), 0.25);
  EXPECT_THAT(warnings.notes(), ::testing::ElementsAre(HasSubstr("bead 3")));

  scene.stray_share = 1;
  EXPECT_FALSE(drift_by_frame({spooled(scene.rows())}, warnings));
  EXPECT_THAT(warnings.lines(), Contains(HasSubstr("too little")));
  for (const std::vector<Localization>& rows : {scene.rows(), {}})
    EXPECT_LT(scene.drift_left(drift_without_doubt({spooled(rows), beads_on(scene.stage, 0)}), 0), 0.25);
}

TEST(Alignment, FindsTheShiftOfBeadsDespiteALooseOne) {
  const std::vector<Localization> first = beads_on(stage_path(100, 0, 0), 0);
  std::vector<Localization> second = first;
  for (Localization& row : second) shift_row(row, {-700.0 + (row.track == 2 ? 20 : 0), 333});
  const Alignment found = align_by_beads(second, first).value();
  EXPECT_EQ(found.beads, 2);
  EXPECT_NEAR(found.shift.x, 700, 0.01);
  EXPECT_NEAR(found.shift.y, -333, 0.01);
  EXPECT_FALSE(align_by_beads(second, {}));
}

TEST(SlowAlignment, FindsTheShiftOfSharedStructureAndRefusesAnotherSample) {
  const Displacement truth{1234.5, -321.2, 80};
  Acquisition first{.sites = origami_sites(60, 20), .stage = stage_path(1500, 0, 0), .has_depth = true};
  // The second round labels the same sites, or others that lie at random about them.
  for (const double scatter_nm : {0.0, 12.0}) {
    Acquisition second = first;
    Random random(second.seed = 2);
    for (Displacement& site : second.sites)
      site = site - truth + Displacement{random.normal(), random.normal()} * scatter_nm;
    const Alignment found = align_by_structure(second.rows(), first.rows()).value();
    for (int axis = 0; axis < 3; ++axis) {
      EXPECT_NEAR(found.shift[axis], truth[axis], std::min(3.5 * found.error[axis], 2.0)) << scatter_nm;
      EXPECT_LT(found.error[axis], 1);
    }
  }
  Acquisition other = first;
  other.sites = origami_sites(60, 20, other.seed = 9);
  EXPECT_FALSE(align_by_structure(other.rows(), first.rows()));
}

}  // namespace
}  // namespace sparseloc::testing
