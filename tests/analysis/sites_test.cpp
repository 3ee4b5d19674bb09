#include "analysis/sites/sites.h"

#include <gmock/gmock.h>

#include "core/numeric.h"
#include "core/random.h"
#include "support/acquisition.h"

namespace sparseloc::testing {
namespace {

using ::testing::Contains;
using ::testing::HasSubstr;

struct SiteScore {
  double jaccard = 0;
  double rms_over_uncertainty = 0;
};

SiteScore score_sites(const FoundSites& found, const std::vector<Displacement>& truth, double reach_nm) {
  std::vector<Point> places;
  std::vector<Point> true_places;
  true_places.reserve(truth.size());
  for (const Site& site : found.sites) places.push_back({site.row.x_nm, site.row.y_nm});
  for (const Displacement site : truth) true_places.push_back({site.x, site.y});
  const std::vector<Pair> pairs = pair_greedily(places, true_places, reach_nm, [&](const Pair& pair) {
    const Localization& row = found.sites[pair.first].row;
    return row.z_nm == 0 || std::abs(row.z_nm - truth[pair.second].z) < 2.5 * reach_nm;
  });
  double squares = 0;
  for (const Pair& pair : pairs) squares += square(pair.distance / found.sites[pair.first].row.uncertainty_nm) / 2;
  const auto hits = static_cast<double>(pairs.size());
  return {100 * hits / (static_cast<double>(places.size() + truth.size()) - hits), std::sqrt(squares / hits)};
}

Acquisition still_origami(double pitch_nm, double precision_nm) {
  return {.sites = origami_sites(15, pitch_nm),
          .stage = stage_path(10'000, 0, 0),
          .events_per_frame = 0.3,
          .on_time = 4,
          .precision_nm = precision_nm};
}

TEST(Sites, OfOrigamiAreFoundWithTheirUncertaintyAndKinetics) {
  const Acquisition scene = still_origami(5, 2.2);
  Warnings warnings;
  const FoundSites found = find_sites(scene.rows(), nullptr, warnings);
  const SiteScore score = score_sites(found, scene.sites, 5.0 / 3);
  EXPECT_GT(score.jaccard, 90);
  EXPECT_NEAR(score.rms_over_uncertainty, 1, 0.2);
  EXPECT_NEAR(found.stray_share, 0.1, 0.03);
  EXPECT_THAT(warnings.lines(), ::testing::IsEmpty());
  double bright = 0;
  double dark = 0;
  for (const Site& site : found.sites) {
    bright += site.kinetics.bright_frames / static_cast<double>(found.sites.size());
    dark += site.kinetics.dark_frames / static_cast<double>(found.sites.size());
  }
  EXPECT_NEAR(bright / scene.on_time, 1, 0.1);
  EXPECT_NEAR(dark * 0.9 * scene.events_per_frame / static_cast<double>(scene.sites.size()), 1, 0.1);
}

TEST(SlowSites, ThatLieOverEachOtherAreToldApartInDepth) {
  Acquisition scene = still_origami(20, 4);
  scene.has_depth = true;
  scene.events_per_frame *= 2;
  for (const Displacement site : origami_sites(15, 20)) scene.sites.push_back(site + Displacement{0, 0, 40});
  Warnings warnings;
  EXPECT_GT(score_sites(find_sites(scene.rows(), nullptr, warnings), scene.sites, 6).jaccard, 95);
}

TEST(SlowSites, AreNotInventedFromWobbleOrFromMisplacedEvents) {
  Acquisition scene = still_origami(20, 1.5);
  const std::vector<Displacement> truth = std::exchange(scene.sites, {});
  Random random(3);
  for (const Displacement site : truth) {
    for (int i = 0; i < 200; ++i)
      scene.sites.push_back(site + Displacement{random.normal(), random.normal()} * (i < 16 ? 15 : 1.2));
  }
  scene.events_per_frame *= 2;
  Warnings warnings;
  const FoundSites found = find_sites(scene.rows(), nullptr, warnings);
  EXPECT_GT(score_sites(found, truth, 3).jaccard, 96);
  EXPECT_NEAR(found.spread_nm, 1.2, 0.4);
}

TEST(SlowSites, OnAFilamentAreNotPassedOffAsResolved) {
  for (const double width_nm : {0.0, 8.0}) {
    Acquisition scene = still_origami(0, 6);
    Random random(1);
    scene.sites.resize(1500);
    for (Displacement& site : scene.sites)
      site =
          Displacement{0.8, 0.6} * (600 * random.uniform()) + Displacement{random.normal(), random.normal()} * width_nm;
    Warnings warnings;
    const FoundSites found = find_sites(scene.rows(), nullptr, warnings);
    EXPECT_THAT(warnings.lines(), Contains(HasSubstr("too close to tell apart"))) << width_nm;
    EXPECT_LT(3 * std::ranges::count(found.sites, true, &Site::is_resolved), found.sites.size()) << width_nm;
  }
}

TEST(Sites, AreNotMadeOfMoleculesThatNeverComeBack) {
  Acquisition scene = still_origami(20, 4);
  scene.stray_share = 1;
  Warnings warnings;
  EXPECT_LT(find_sites(scene.rows(), nullptr, warnings).sites.size(), 10);
}

TEST(Kinetics, CountPartsOfFramesAndBridgeAMissedOne) {
  const auto lit = [](FrameNumber first, const std::vector<float>& lights) {
    Lighting event;
    for (const float light : lights) event.add({.frame = first++, .photons = light}, 1);
    return event;
  };
  // From 10 to 13, from 50 to 55 but for its middle frame, and from 99.75 to 100.25.
  const std::vector<Lighting> events{lit(10, {50, 100, 100, 50}), lit(50, {50, 100, 100}), lit(54, {100, 50}),
                                     lit(100, {50})};
  const Kinetics found = KineticsMeter(events).measure(events);
  EXPECT_EQ(found.events, 3);
  EXPECT_NEAR(found.bright_frames, (3 + 5 + 0.5) / 3, 0.2);
  EXPECT_NEAR(found.dark_frames, (37 + 44.75) / 2, 0.3);
}

}  // namespace
}  // namespace sparseloc::testing
