#include "model/background_map.h"

#include "core/filters.h"
#include "core/linear_algebra.h"
#include "core/numeric.h"
#include "model/background.h"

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

Image BackgroundMap::fit(const Image& values, const Image& weights) const {
  // Where the detail is faint, these keep the scale near one and the shift near zero.
  constexpr std::array kSpreads{0.3, 0.3, 0.3};
  Image rest = values;
  add_scaled(rest, terms_[0], -1);
  if (std::ranges::count(weights, 0.0F) > 0) {
    for (size_t i = 0; i < rest.area(); ++i) rest[i] = weights[i] > 0 ? rest[i] : NAN;
    fill_missing(rest);
  }
  add_scaled(rest, blur(rest, 4 * psf_sigma_), -1);
  Grid<double> normal({kTerms, kTerms});
  std::vector<double> pull(kTerms);
  for (size_t p = 0; p < rest.area(); ++p) {
    for (size_t i = 0; i < kTerms; ++i) {
      const float weighted = weights[p] * details_[i][p];
      pull[i] += weighted * rest[p];
      for (size_t j = 0; j < kTerms; ++j) normal[i * kTerms + j] += weighted * details_[j][p];
    }
  }
  for (size_t i = 0; i < kTerms; ++i) normal[i * kTerms + i] += 1 / square(kSpreads.at(i));
  const std::vector<double> factors = solve_symmetric(normal, pull);
  Image fitted = terms_[0];
  for (size_t i = 0; i < kTerms; ++i) add_scaled(fitted, terms_.at(i), static_cast<float>(factors[i]));
  return fitted;
}

Image BackgroundMap::fit_beneath(const Image& frame, const NoiseModel& noise) const {
  Image rest = frame;
  add_scaled(rest, terms_[0], -1);
  const Image floor = lower_envelope(rest, noise, psf_sigma_);
  const Image smoothed = blur(rest, psf_sigma_);
  Image clipped = frame;
  Image weights(frame.size());
  for (size_t i = 0; i < frame.area(); ++i) {
    const float variance = noise.variance(floor[i] + terms_[0][i]);
    clipped[i] = std::min(frame[i], floor[i] + terms_[0][i] + 3 * std::sqrt(variance));
    weights[i] = 1 / (variance + 4 * square(std::max(smoothed[i] - floor[i], 0.0F)));
  }
  return fit(clipped, weights);
}

Image BackgroundHistory::at(double frame) const {
  if (epochs.size() < 2) return epochs.empty() ? Image() : epochs.front().levels;
  const auto after = std::ranges::upper_bound(epochs.begin() + 1, epochs.end() - 1, frame, {}, &Epoch::frame);
  const Epoch& before = after[-1];
  const auto share = static_cast<float>(std::clamp((frame - before.frame) / (after->frame - before.frame), -0.5, 1.5));
  Image levels = before.levels;
  add_scaled(levels, before.levels, -share);
  add_scaled(levels, after->levels, share);
  return levels;
}

}  // namespace sparseloc
