#include <gmock/gmock.h>

#include <numeric>

#include "core/error.h"
#include "grid/direct_operator.h"
#include "grid/fft_operator.h"
#include "support/dense.h"
#include "support/scenes.h"

namespace sparseloc::testing {
namespace {

using ::testing::FloatNear;
using ::testing::Pointwise;

struct Case {
  PsfShape shape;
  double fwhm;
  FineGrid grid;
  float tolerance;  ///< What cutting the PSF's tails and terms may cost.
};

const std::vector<Case> kCases{
    {PsfShape::gaussian, 2.6, {{9, 6}, 4}, 2e-4F},  {PsfShape::gaussian, 1.2, {{5, 31}, 1}, 2e-4F},
    {PsfShape::gaussian, 3.0, {{3, 2}, 16}, 2e-4F}, {PsfShape::gaussian, 2.0, {{37, 1}, 3}, 2e-4F},
    {PsfShape::gaussian, 6.0, {{7, 8}, 2}, 2e-4F},  {PsfShape::airy, 2.9, {{8, 7}, 5}, 4e-3F}};

std::vector<std::unique_ptr<Operator>> both_engines(const Psf& psf, FineGrid grid) {
  std::vector<std::unique_ptr<Operator>> engines;
  engines.push_back(std::make_unique<DirectOperator>(psf, grid));
  engines.push_back(std::make_unique<FftOperator>(psf, grid));
  return engines;
}

double dot(const Image& a, const Image& b) { return std::inner_product(a.begin(), a.end(), b.begin(), 0.0); }

TEST(Operator, MatchesADenseMatrixInEveryColumn) {
  for (const Case& c : kCases) {
    const DenseOperator dense(c.shape, c.fwhm, c.grid);
    for (const auto& a : both_engines(Psf({c.shape, c.fwhm}, 1), c.grid)) {
      for (uint32_t j = 0; j < dense.columns(); j += 1 + dense.columns() / 400) {
        const std::vector<float> expected(dense.column(j).begin(), dense.column(j).end());
        ASSERT_THAT(a->apply({{j, 1}}).values(), Pointwise(FloatNear(c.tolerance), expected))
            << c.fwhm << " column " << j;
      }
      EXPECT_NEAR(a->spectral_norm() / dense.spectral_norm(), 1, 0.005);
    }
  }
}

TEST(Operator, AdjointSatisfiesItsIdentityAndEnginesAgree) {
  Random random(1);
  for (int upsample = 1; upsample <= FineGrid::kMaxUpsample; ++upsample) {
    const FineGrid grid{{1 + random.below(40), 1 + random.below(24)}, upsample};
    const Image x = random_image(grid.size(), random);
    const Image y = random_image(grid.frame, random);
    const auto engines = both_engines(Psf({upsample % 2 == 0 ? PsfShape::airy : PsfShape::gaussian, 2.7}, 1), grid);
    for (const auto& a : engines) {
      const Image ax = a->apply(to_sparse(x));
      EXPECT_NEAR(dot(ax, y), dot(x, a->adjoint(y)), 1e-5 * std::sqrt(dot(ax, ax) * dot(y, y))) << "L = " << upsample;
    }
    EXPECT_THAT(engines[0]->adjoint(y).values(), Pointwise(FloatNear(1e-4F), engines[1]->adjoint(y).values()));
  }
}

TEST(Operator, GramTablesMatchProductsOfColumns) {
  Random random(2);
  const FineGrid grid{{60, 47}, 3};
  const DirectOperator a(Psf({PsfShape::airy, 2.2}, 1), grid);
  for (int trial = 0; trial < 500; ++trial) {
    const Pixel p{random.below(grid.size().width), random.below(grid.size().height)};
    const Pixel q{std::max(0, p.x - random.below(60)), std::min(grid.size().height - 1, p.y + random.below(20))};
    std::array<double, 4> table{};
    a.gram().tabulate(std::array{a.gram().column(p), a.gram().column(q)}, table.data(), 2);
    const double product = dot(a.apply({{grid.index(p), 1}}), a.apply({{grid.index(q), 1}}));
    EXPECT_THAT(table, Pointwise(::testing::DoubleNear(1e-4), std::array{1.0, product, product, 1.0}));
    EXPECT_NEAR(table[1], product, 1e-5);
  }
}

TEST(Operator, NormOfALargeFrameIsThatOfItsWholeOperator) {
  const DirectOperator a(Psf({PsfShape::gaussian, 2.6}, 1), {{200, 150}, 1});
  Image v(a.grid().frame, 1);
  double growth = 0;
  for (int i = 0; i < 40; ++i) {
    const Image next = a.apply(to_sparse(a.adjoint(v)));
    growth = std::sqrt(dot(next, next) / dot(v, v));
    std::transform(next.begin(), next.end(), v.begin(),
                   [&](float value) { return static_cast<float>(value / growth); });
  }
  EXPECT_NEAR(a.spectral_norm() / std::sqrt(growth), 1, 0.005);
}

TEST(MeasuredPsf, ReproducesTheSpotThatItWasTakenFrom) {
  for (const int oversampling : {1, 4}) {
    const auto scale = static_cast<float>(oversampling);
    const Image bead = clean_frame({15 * oversampling, 13 * oversampling}, 3.0 * oversampling, 20,
                                   {{7.3F * scale, 6.6F * scale, 5000}});
    const PsfModel model = image_psf(bead, 100.0 / oversampling);
    EXPECT_NEAR(model.fwhm_nm, 300, 4);
    const FineGrid grid{{12, 10}, 4};
    const uint32_t index = grid.index({21, 14});
    const Image expected = DirectOperator(Psf({PsfShape::gaussian, 300}, 100), grid).apply({{index, 1}});
    for (const auto& a : both_engines(Psf(model, 100), grid))
      EXPECT_THAT(a->apply({{index, 1}}).values(), Pointwise(FloatNear(4e-3F), expected.values()));
  }
}

TEST(MeasuredPsf, KeepsItsOrientation) {
  const Psf psf(image_psf(clean_frame({21, 21}, 2.5, 0, {{10.5, 10.5, 1000}, {13.5, 10.5, 90}}), 100), 100);
  EXPECT_GT(psf.light_in_square(3, 0, 1), 2 * psf.light_in_square(-3, 0, 1));
  EXPECT_GT(psf.light_in_square(3, 0, 1), 2 * psf.light_in_square(0, 3, 1));
}

TEST(MeasuredPsf, RefusesAPictureWithoutASpot) { EXPECT_THROW(image_psf(Image({9, 9}, 3), 100), Error); }

}  // namespace
}  // namespace sparseloc::testing
