#include <gmock/gmock.h>

#include <numeric>

#include <atomic>
#include <nlohmann/json.hpp>
#include <thread>

#include "core/filters.h"
#include "core/linear_algebra.h"
#include "core/machine.h"
#include "core/numeric.h"
#include "core/pairing.h"
#include "core/parallel.h"
#include "core/random.h"
#include "core/stopwatch.h"
#include "core/text.h"
#include "simd/enlargement.h"
#include "simd/kernels.h"
#include "simd/symmetric_filter.h"

namespace sparseloc {
namespace {

/// Takes the closest free pair again and again.
std::vector<std::pair<size_t, size_t>> pair_by_brute_force(std::vector<Point> a, std::vector<Point> b, double limit) {
  std::vector<std::pair<size_t, size_t>> pairs;
  for (;;) {
    double best = limit;
    std::pair<size_t, size_t> chosen;
    for (size_t i = 0; i < a.size(); ++i) {
      for (size_t j = 0; j < b.size(); ++j) {
        const double distance = std::hypot(a[i].x - b[j].x, a[i].y - b[j].y);
        if (distance < best) std::tie(best, chosen) = std::pair(distance, std::pair(i, j));
      }
    }
    if (best == limit) return pairs;
    pairs.push_back(chosen);
    a[chosen.first].x = b[chosen.second].x = NAN;
  }
}

TEST(Pairing, AgreesWithBruteForce) {
  Random random(1);
  for (int trial = 0; trial < 40; ++trial) {
    std::vector<Point> a(random.below(50));
    std::vector<Point> b(random.below(50));
    for (auto* points : {&a, &b}) {
      for (Point& point : *points) point = {100 * random.symmetric(), 30 * random.symmetric()};
    }
    const double limit = 60 * square(random.uniform());
    std::vector<std::pair<size_t, size_t>> pairs;
    for (const Pair& pair : pair_greedily(a, b, limit)) pairs.emplace_back(pair.first, pair.second);
    EXPECT_THAT(pairs, ::testing::UnorderedElementsAreArray(pair_by_brute_force(a, b, limit)));
  }
}

/// The least sum of squares, by trying every partner for each point in turn.
double least_squares_of_pairs(std::span<const Point> a, std::vector<Point> b, double limit) {
  std::vector<int> order(a.size() + b.size());
  std::iota(order.begin(), order.end(), 0);
  b.resize(order.size(), {INFINITY, 0});
  double least = INFINITY;
  do {
    double sum = 0;
    for (size_t i = 0; i < a.size(); ++i)
      sum += std::min(square(a[i].x - b[order[i]].x) + square(a[i].y - b[order[i]].y), square(limit));
    least = std::min(least, sum);
  } while (std::ranges::next_permutation(order).found);
  return least;
}

TEST(Pairing, TheOptimalPairsHaveTheLeastSquares) {
  Random random(1);
  for (int trial = 0; trial < 100; ++trial) {
    std::vector<Point> a(random.below(5));
    std::vector<Point> b(random.below(5));
    for (auto* points : {&a, &b}) {
      for (Point& point : *points) point = {3 * random.symmetric(), random.symmetric()};
    }
    const double limit = 1 + 3 * random.uniform();
    double sum = square(limit) * static_cast<double>(a.size());
    for (const Pair& pair : pair_optimally(a, b, limit)) {
      EXPECT_NEAR(pair.distance, std::hypot(a[pair.first].x - b[pair.second].x, a[pair.first].y - b[pair.second].y),
                  1e-6);
      sum += square(pair.distance) - square(limit);
    }
    EXPECT_NEAR(sum, least_squares_of_pairs(a, b, limit), 1e-6) << trial;
  }
}

TEST(Numeric, TheRoughLogarithmKeepsItsBound) {
  for (int step = -3000; step <= 3000; ++step) {
    const double level = step / 100.0;
    ASSERT_NEAR(rough_log(static_cast<float>(std::exp(level))), level, 0.03);
  }
}

TEST(Text, SortsNumbersInNamesByValue) {
  std::vector<std::string> names{"f10", "F9b", "f002", "f1", "f9", "e100000000000000000000000"};
  std::sort(names.begin(), names.end(), natural_less);
  EXPECT_THAT(names, ::testing::ElementsAre("e100000000000000000000000", "f1", "f002", "f9", "F9b", "f10"));
}

TEST(Filters, BlurKeepsAConstantUpToTheEdges) {
  for (const float value : blur(Image({7, 3}, 5), 2.5)) EXPECT_NEAR(value, 5, 1e-5);
}

TEST(Filters, EqualPlainSumsAtAnyWidth) {
  Random random(1);
  const std::vector<float> taps{0.5F, -1, 2, 0.25F, 3};
  for (int width = 1; width < 130; ++width) {
    Image image({width, 4});
    for (float& value : image) value = random.symmetric();
    const Image padded = image.crop(Rect::covering(image.size()).grown(2), 0);
    const Image filtered = filter_separable(image, taps);
    for (int y = 0; y < image.height(); ++y) {
      for (int x = 0; x < width; ++x) {
        double sum = 0;
        for (int t = 0; t < 25; ++t) sum += taps[t % 5] * taps[t / 5] * padded(x + t % 5, y + t / 5);
        ASSERT_NEAR(filtered(x, y), sum, 1e-4) << width;
      }
    }
  }
}

TEST(Filters, TheSymmetricOneEqualsThePlainOneOnEveryVectorTarget) {
  Random random(1);
  for (const std::string& target : vector_targets()) {
    use_vector_target(target);
    for (int trial = 0; trial < 60; ++trial) {
      Image image({1 + random.below(trial % 2 == 0 ? 6 : 150), 1 + random.below(30)});
      for (float& value : image) value = random.symmetric();
      const std::vector<float> taps = gaussian_taps(0.2 + 7 * square(random.uniform()));
      EXPECT_THAT(filter_symmetric(image, taps).values(),
                  ::testing::Pointwise(::testing::FloatNear(1e-5F), filter_separable(image, taps).values()))
          << target << ' ' << trial;
    }
  }
  use_vector_target(vector_targets().front());
}

TEST(Filters, BlocksOfAnySideHoldTheirPixels) {
  Image image({101, 13});
  std::iota(image.begin(), image.end(), 0.0F);
  for (int side = 1; side < 8; ++side) {
    Image expected({divide_up(image.width(), side), divide_up(image.height(), side)});
    for (int y = 0; y < image.height(); ++y) {
      for (int x = 0; x < image.width(); ++x) expected(x / side, y / side) += image(x, y);
    }
    EXPECT_EQ(sum_blocks(image, side), expected) << side;
  }
}

TEST(Filters, EnlargingReproducesAPlane) {
  for (const std::string& target : vector_targets()) {
    use_vector_target(target);
    for (const int side : {1, 3, 8, 19}) {
      const auto centre = [&](int cell) { return (static_cast<float>(cell) + 0.5F) * static_cast<float>(side) - 0.5F; };
      Image nodes({4, 3});
      for (int y = 0; y < 3; ++y) {
        for (int x = 0; x < 4; ++x) nodes(x, y) = centre(x) + 10 * centre(y);
      }
      const Image image = Enlargement(nodes, {4 * side - side / 2, 3 * side}, side).image();
      for (int y = 0; y < image.height(); ++y) {
        for (int x = 0; x < image.width(); ++x) {
          ASSERT_NEAR(image(x, y), x + 10 * y, 1e-3) << side;
          ASSERT_NEAR(Enlargement::at(nodes, side, {x, y}), x + 10 * y, 1e-3) << side;
        }
      }
    }
  }
  use_vector_target(vector_targets().front());
}

TEST(Filters, FillsGapsFromTheirBorders) {
  Image image({9, 9}, NAN);
  image(0, 0) = 4;
  fill_missing(image);
  EXPECT_THAT(image.values(), ::testing::Each(4));
}

TEST(LinearAlgebra, FitsAnExponential) {
  std::vector<double> parameters{1, 1};
  fit_least_squares(
      [](const std::vector<double>& p) {
        std::vector<double> residuals(10);
        for (int t = 0; t < 10; ++t) residuals[t] = p[0] * std::exp(-p[1] * t) - 3 * std::exp(-0.4 * t);
        return residuals;
      },
      parameters);
  EXPECT_NEAR(parameters[0], 3, 1e-4);
  EXPECT_NEAR(parameters[1], 0.4, 1e-4);
}

TEST(Parallel, BandsHoldEachRowOnce) {
  for (const int rows : {0, 1, 32, 1001}) {
    for (const size_t pixels : {100, 1'000'000}) {
      std::vector<int> visits(rows);
      with_threads(3, [&] {
        parallel_bands(rows, pixels, [&](int first, int end) {
          for (int row = first; row < end; ++row) ++visits.at(row);
        });
      });
      EXPECT_EQ(visits, std::vector<int>(rows, 1));
    }
  }
}

TEST(Parallel, FinishesItemsInOrder) {
  std::vector<int> finished;
  with_threads(5, [&] {
    parallel_in_order(500, [&](int i) -> InOrderStep { return [&finished, i] { finished.push_back(i); }; });
  });
  std::vector<int> expected(500);
  std::iota(expected.begin(), expected.end(), 0);
  EXPECT_EQ(finished, expected);
}

TEST(Parallel, ALoopInsideAFailedOneDoesAllItsWorkOrThrows) {
  std::atomic<bool> has_begun = false;
  std::atomic<int> done = 0;
  const auto fail_beside_a_loop = [&] {
    parallel_both(
        [&] {
          for (const Stopwatch stopwatch; !has_begun && stopwatch.seconds() < 20;) std::this_thread::yield();
          throw std::runtime_error("the disk is full");
        },
        [&] {
          has_begun = true;
          std::this_thread::sleep_for(std::chrono::milliseconds(50));
          parallel_for(100, [&](int) { ++done; });
        });
  };
  EXPECT_THROW(with_threads(2, fail_beside_a_loop), std::runtime_error);
  EXPECT_EQ(done, 100);
}

TEST(Text, AnyBytesGoThroughUtf8AndComeBack) {
  EXPECT_EQ(escape_stray_bytes("caf\xc3\xa9"), "caf\xc3\xa9");
  for (const std::string bytes : {"caf\xe9", "\xed\xa0\x80", "\xc3", "\xf4\x8f\xbb\xa9", "\xff\x80"}) {
    EXPECT_NO_THROW(static_cast<void>(nlohmann::json(escape_stray_bytes(bytes)).dump()));
    EXPECT_EQ(restore_stray_bytes(escape_stray_bytes(bytes)), bytes);
  }
}

}  // namespace
}  // namespace sparseloc
