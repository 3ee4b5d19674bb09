#include "sampler/consensus/consensus.h"

#include <gmock/gmock.h>

#include <cmath>

namespace sparseloc::testing {
namespace {

TEST(Consensus, ReportsMeansSpreadsAndShares) {
  std::vector<std::vector<Molecule>> samples(40);
  for (size_t i = 0; i < samples.size(); ++i) {
    samples[i].push_back({i % 2 == 0 ? 4.9F : 5.1F, 3, 100});
    if (i % 4 != 3) samples[i].push_back({9, 9, 50});
    if (i % 4 == 0) samples[i].push_back({20, 2, 10});
  }
  const std::vector<Estimate> estimates = find_consensus(samples, 1);
  ASSERT_EQ(estimates.size(), 2U);
  EXPECT_NEAR(estimates[0].molecule.x, 5, 1e-5);
  EXPECT_NEAR(estimates[0].uncertainty, std::sqrt(0.01 / 2 * 40 / 39), 1e-4);
  EXPECT_EQ(estimates[0].probability, 1);
  EXPECT_EQ(estimates[1].probability, 0.75);
}

TEST(Consensus, TellsAMoleculeOnTheEdgeFromOneBeyondIt) {
  constexpr Size kFrame{16, 16};
  std::vector<Estimate> estimates{{{-0.1F, 8, 1000}, 0.2F}, {{8, -0.3F, 1000}, 0.2F}};
  EXPECT_FALSE(shows_molecules_beyond(estimates, kFrame));
  estimates.push_back({{8, 17, 1000}, 0.2F});
  EXPECT_TRUE(shows_molecules_beyond(estimates, kFrame));
  for (Estimate& estimate : estimates) bring_inside(estimate, kFrame);
  EXPECT_TRUE(lies_in_frame(estimates[0].molecule, kFrame));
  EXPECT_TRUE(lies_in_frame(estimates[1].molecule, kFrame));
  EXPECT_FALSE(lies_in_frame(estimates[2].molecule, kFrame));
}

}  // namespace
}  // namespace sparseloc::testing
