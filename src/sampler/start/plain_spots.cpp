#include "sampler/start/plain_spots.h"

#include <array>

#include "core/filters.h"
#include "core/numeric.h"
#include "sampler/start/spots.h"

namespace sparseloc {

std::optional<PlainSpot> fit_plain_spot(const Image& frame, PlainSpot start) {
  constexpr int kRounds = 6;
  constexpr double kMostEllipticity = 0.2;
  const int reach = static_cast<int>(3.5 * start.sigma + 1);
  const Rect window = Rect{static_cast<int>(start.x), static_cast<int>(start.y), 1, 1}.grown(reach);
  const Image pixels = frame.crop(window, NAN);
  std::vector<float> border;
  for (int i = 0; i < 2 * reach; ++i)
    border.insert(border.end(), {pixels(i, 0), pixels(2 * reach, i), pixels(i + 1, 2 * reach), pixels(0, i + 1)});
  std::erase_if(border, [](float value) { return std::isnan(value); });
  const double level = quantile(std::move(border), 0.5);
  PlainSpot spot = start;
  double ellipticity = 0;
  for (int round = 0; round < kRounds; ++round) {
    const double mask = square(std::max(spot.sigma, kLeastSpotSigma));
    std::array<double, 6> sums{};
    for (int row = 0; row < pixels.height(); ++row) {
      for (int column = 0; column < pixels.width(); ++column) {
        const double x = window.x + column + 0.5 - spot.x;
        const double y = window.y + row + 0.5 - spot.y;
        const double distance = (x * x + y * y) / mask;
        if (distance > 14 || (distance > 4 && std::isnan(pixels(column, row)))) continue;
        const double light = std::exp(-distance / 2) * (pixels(column, row) - level);
        const std::array terms{1.0, x, y, x * x, y * y, x * y};
        for (size_t i = 0; i < sums.size(); ++i) sums[i] += light * terms[i];
      }
    }
    const auto [light, x, y, xx, yy, xy] = sums;
    const double moment = (xx + yy - (x * x + y * y) / light) / (2 * light);
    if (!(light > 0 && moment > 0.1 * mask && moment < 0.85 * mask)) return std::nullopt;
    // The mask narrows a Gaussian, and dims it, by this factor.
    const double loss = mask / (mask - moment);
    spot = {spot.x + loss * x / light, spot.y + loss * y / light, loss * light, std::sqrt(loss * moment)};
    ellipticity = std::hypot(xx - yy, 2 * xy) / (xx + yy);
  }
  const bool is_near = std::hypot(spot.x - start.x, spot.y - start.y) < start.sigma && spot.sigma < 2.2 * start.sigma;
  return is_near && ellipticity < kMostEllipticity ? std::optional(spot) : std::nullopt;
}

std::vector<PlainSpot> find_plain_spots(const Image& frame, const NoiseModel& noise, double sigma) {
  constexpr float kLeastScore = 8;
  constexpr double kClearSigmas = 6;
  Image filled = frame;
  fill_missing(filled);
  const std::vector<Spot> all = find_spots(filled, noise, sigma);
  const Rect inside = Rect::covering(frame.size()).grown(-static_cast<int>(3 * sigma));
  const double clear = kClearSigmas * sigma;
  std::vector<PlainSpot> plain;
  for (const Spot& spot : all) {
    // A bright spot's own rings are no neighbours.
    const auto is_close = [&](const Spot& other) {
      return &other != &spot && other.height > spot.height / 10 &&
             square(other.x - spot.x) + square(other.y - spot.y) < square(clear);
    };
    // Spots come row by row.
    const auto first_from = [&](double y) {
      return std::ranges::partition_point(all, [&](const Spot& other) { return other.y < std::floor(y); });
    };
    if (spot.height < kLeastScore * spot.noise ||
        !inside.contains({static_cast<int>(spot.x), static_cast<int>(spot.y)}) ||
        std::any_of(first_from(spot.y - clear), first_from(spot.y + clear + 1), is_close))
      continue;
    if (const auto fitted = fit_plain_spot(frame, {spot.x, spot.y, 0, sigma})) plain.push_back(*fitted);
  }
  return plain;
}

}  // namespace sparseloc
