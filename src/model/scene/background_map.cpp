#include "model/scene/background_map.h"

#include <numeric>

#include "core/filters.h"
#include "core/linear_algebra.h"
#include "core/numeric.h"
#include "core/wide.h"

namespace sparseloc {

BackgroundMap::BackgroundMap(Image levels, double psf_sigma) : psf_sigma_(psf_sigma) {
  terms_.fill(Image(levels.size()));
  const int right = levels.width() - 1;
  const int bottom = levels.height() - 1;
  for (int y = 0; y <= bottom; ++y) {
    for (int x = 0; x <= right; ++x) {
      terms_[1](x, y) = (levels(std::min(x + 1, right), y) - levels(std::max(x - 1, 0), y)) / 2;
      terms_[2](x, y) = (levels(x, std::min(y + 1, bottom)) - levels(x, std::max(y - 1, 0))) / 2;
    }
  }
  terms_[0] = std::move(levels);
  details_ = terms_;
  for (Image& detail : details_) add_scaled(detail, blur(detail, 4 * psf_sigma), -1);
}

SPARSELOC_WIDE BackgroundMap::Factors BackgroundMap::refit(Factors factors, const float* residual, const float* weights,
                                                           ptrdiff_t stride) const {
  // Where the detail is faint, this keeps the scale near one and the shift near zero.
  constexpr double kSpread = 0.3;
  // By column, so that the compiler can use vectors. The last of each row is the pull.
  constexpr int kSums = kTerms + 1;
  const int width = levels().width();
  Image sums({width, kTerms * kSums});
  for (int y = 0; y < levels().height(); ++y) {
    const float* weight = weights + y * stride;
    const std::array<const float*, kSums> lines{details_[0].row(y), details_[1].row(y), details_[2].row(y),
                                                residual + y * stride};
    float* const sum = sums.row(0);
    SPARSELOC_INDEPENDENT
    for (int x = 0; x < width; ++x) {
      const std::array values{lines[0][x], lines[1][x], lines[2][x], lines[3][x]};
      const float own_weight = weight[x];
#pragma GCC unroll 3
      for (size_t i = 0; i < kTerms; ++i) {
#pragma GCC unroll 4
        for (size_t j = i; j < kSums; ++j) sum[(i * kSums + j) * width + x] += own_weight * values[i] * values[j];
      }
    }
  }
  const auto total = [&](int i, int j) {
    return std::accumulate(sums.row(i * kSums + j), sums.row(i * kSums + j + 1), 0.0);
  };
  Grid<double> normal({kTerms, kTerms});
  std::vector<double> pull(kTerms);
  for (int i = 0; i < normal.width(); ++i) {
    for (int j = i; j < normal.width(); ++j) normal(i, j) = normal(j, i) = total(i, j);
    normal(i, i) += 1 / square(kSpread);
    pull[i] = total(i, kTerms) - factors[i] / square(kSpread);
  }
  const std::vector<double> step = solve_symmetric(normal, pull);
  for (size_t i = 0; i < kTerms; ++i) factors[i] += static_cast<float>(step[i]);
  return factors;
}

SPARSELOC_WIDE BackgroundMap::Factors BackgroundMap::fit_beneath(Image rest, const Image& floor,
                                                                 NoiseModel noise) const {
  const Image smoothed = blur(rest, psf_sigma_);
  Image weights = Image::unset(rest.size());
  SPARSELOC_INDEPENDENT
  for (size_t i = 0; i < rest.area(); ++i) {
    const float variance = noise.variance(floor[i] + terms_[0][i]);
    rest[i] = std::min(rest[i], floor[i] + 3 * std::sqrt(variance));
    weights[i] = 1 / (variance + 4 * square(std::max(smoothed[i] - floor[i], 0.0F)));
  }
  add_scaled(rest, blur(rest, 4 * psf_sigma_), -1);
  return refit({}, rest.row(0), weights.row(0), rest.width());
}

SPARSELOC_WIDE void BackgroundMap::add_to(Image& image, float share, Factors factors) const {
  factors[0] += share;
  SPARSELOC_INDEPENDENT
  for (size_t i = 0; i < image.area(); ++i)
    image[i] = image[i] + factors[0] * terms_[0][i] + factors[1] * terms_[1][i] + factors[2] * terms_[2][i];
}

Image BackgroundHistory::at(double frame, Rect part, Point shift) const {
  const auto seen = [&](const Epoch& epoch) { return moved_part(epoch.levels, part.relative_to(extent), shift); };
  if (epochs.size() < 2) return epochs.empty() ? Image() : seen(epochs.front());
  const auto after = std::ranges::upper_bound(epochs.begin() + 1, epochs.end() - 1, frame, {}, &Epoch::frame);
  const Epoch& before = after[-1];
  const auto share = static_cast<float>(std::clamp((frame - before.frame) / (after->frame - before.frame), -0.5, 1.5));
  Image levels(part.size());
  add_scaled(levels, seen(before), 1 - share);
  add_scaled(levels, seen(*after), share);
  return levels;
}

Rect BackgroundHistory::place_of(Rect part, FrameNumber frame) const {
  const Point shift = drift.at(frame);
  return part.relative_to(extent).moved(
      {-static_cast<int>(std::lround(shift.x)), -static_cast<int>(std::lround(shift.y))});
}

}  // namespace sparseloc
