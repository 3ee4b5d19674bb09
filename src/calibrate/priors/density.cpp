#include "calibrate/priors/density.h"

#include <array>
#include <numeric>

#include "core/filters.h"

namespace sparseloc {
namespace {

double mean_of(const Image& image) {
  return std::accumulate(image.begin(), image.end(), 0.0) / static_cast<double>(image.area());
}

/// The share of the variance of a + b that both have in common.
double reliability(const Image& a, const Image& b) {
  const double mean_a = mean_of(a);
  const double mean_b = mean_of(b);
  double common = 0;
  double total = 0;
  for (size_t i = 0; i < a.area(); ++i) {
    common += 4 * (a[i] - mean_a) * (b[i] - mean_b);
    total += square(a[i] - mean_a + b[i] - mean_b);
  }
  return total > 0 ? std::clamp(common / total, 0.0, 1.0) : 0;
}

double activity_in(Rect part, const DensityMap& density) {
  double sum = 0;
  for (int y = part.y; y < part.bottom(); y += 4) {
    // The root keeps one flickering bead from outweighing a field of molecules.
    for (int x = part.x; x < part.right(); x += 4)
      sum += std::sqrt(density.at(static_cast<float>(x), static_cast<float>(y)));
  }
  return sum;
}

}  // namespace

DensityMap measure_density(const Sample& sample, const Camera& camera, double psf_sigma, double pixel_size_nm) {
  constexpr double kLeastBlurNm = 100;
  constexpr int kMostCells = 512;
  if (!sample.has_differences()) return {};
  const Rect region = sample.source().region;
  const int side = divide_up(std::max(region.width, region.height), kMostCells);
  const auto activity = [&](const Probe& probe) {
    Image excess(probe.change.size());
    for (size_t i = 0; i < excess.area(); ++i) {
      const float value = square(probe.change[i]) - camera.noise.variance(probe.level[i]);
      excess[i] = std::isnan(value) ? 0 : value;
    }
    return sum_blocks(excess, side);
  };
  std::array<Image, 2> halves;
  halves.fill(sum_blocks(Image(region.size()), side));
  size_t probes = 0;
  sample.for_each_probe(camera, activity, [&](const Image& cells) {
    // Runs of probes keep most of a long-lived molecule in one half.
    Image& half = halves.at(probes++ / 4 % 2);
    std::transform(half.begin(), half.end(), cells.begin(), half.begin(), std::plus<>());
  });

  // Squaring a spot leaves a blur of sigma / sqrt(2).
  const double more_blur = std::sqrt(std::max(square(kLeastBlurNm / pixel_size_nm) - square(psf_sigma) / 2, 0.25));
  for (Image& half : halves) half = blur(half, more_blur / side);
  const double trust = reliability(halves[0], halves[1]);
  Image cells = halves[0];
  for (size_t i = 0; i < cells.area(); ++i) cells[i] = std::max(cells[i] + halves[1][i], 0.0F);
  const double mean = mean_of(cells);
  if (!(mean > 0 && trust > 0) || std::min(cells.width(), cells.height()) < 2) return {};
  // Three decimals keep the calibration file small.
  for (float& cell : cells) cell = static_cast<float>(std::round(1000 * (1 + trust * (cell / mean - 1))) / 1000);
  return {std::move(cells), 1 / static_cast<float>(side), static_cast<float>(region.x), static_cast<float>(region.y)};
}

DensityMap sharp_density(std::span<const Place> places, Box domain, float psf_sigma) {
  if (places.empty()) return {};
  const float side = psf_sigma / 5;
  const auto cells = [&](float length) { return static_cast<int>(length / side) + 5; };
  Image counts({cells(domain.right - domain.left), cells(domain.bottom - domain.top)});
  const float left = domain.left - 2 * side;
  const float top = domain.top - 2 * side;
  const float weight = static_cast<float>(counts.area()) / static_cast<float>(places.size());
  for (const Place& place : places) deposit_wrapped(counts, (place.x - left) / side, (place.y - top) / side, weight);
  return {filter_separable(counts, gaussian_taps(0.7)), 1 / side, left, top};
}

std::vector<Piece> spread_pieces(Rect region, const DensityMap& density, std::span<const FrameRange> runs, size_t count,
                                 int side) {
  if (side == 0) side = region.size().area() <= 10'000 ? std::max(region.width, region.height) : 64;
  const Size size{std::min(side, region.width), std::min(side, region.height)};
  const Size grid{divide_up(region.width, side), divide_up(region.height, side)};
  // In a short movie, several parts of a wide field share a run.
  count = std::min(count, runs.size() * grid.area());
  std::vector<Rect> all;
  std::vector<double> cumulative;
  for (int row = 0; row < grid.height; ++row) {
    for (int column = 0; column < grid.width; ++column) {
      all.push_back({region.x + column * (region.width - size.width) / std::max(grid.width - 1, 1),
                     region.y + row * (region.height - size.height) / std::max(grid.height - 1, 1), size.width,
                     size.height});
      cumulative.push_back((cumulative.empty() ? 0 : cumulative.back()) + square(activity_in(all.back(), density)));
    }
  }
  // Steps of the golden ratio cover the field evenly, however many are taken.
  std::vector<Piece> pieces(count);
  for (size_t i = 0; i < count; ++i) {
    const double share = std::fmod(0.5 + static_cast<double>(i) * std::numbers::phi, 1.0);
    pieces[i] = {
        all[std::lower_bound(cumulative.begin(), cumulative.end() - 1, share * cumulative.back()) - cumulative.begin()],
        runs[(2 * i + 1) * runs.size() / (2 * count)]};
  }
  return pieces;
}

}  // namespace sparseloc
