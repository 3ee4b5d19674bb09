#include "calibrate/psf/power_spectrum.h"

#include <numeric>

#include "core/fft.h"
#include "core/filters.h"
#include "core/numeric.h"

namespace sparseloc {
namespace {

constexpr int kTileSide = 64;
/// In pixels. A spot's clipped top is narrower.
constexpr int kWideGap = 8;

Image hann_window(Size size) {
  const auto weight = [](int i, int length) { return square(std::sin(kPi * (i + 0.5) / length)); };
  Image window(size);
  for (int y = 0; y < size.height; ++y) {
    for (int x = 0; x < size.width; ++x)
      window(x, y) = static_cast<float>(weight(x, size.width) * weight(y, size.height));
  }
  return window;
}

/// Where tiles start along an axis, so that they overlap by about half and reach both ends.
std::vector<int> tile_starts(int length, int side) {
  const int gaps = divide_up(length - side, side / 2 + 8);
  std::vector<int> starts{0};
  for (int i = 1; i <= gaps; ++i) starts.push_back(i * (length - side) / gaps);
  return starts;
}

/// Adds a tile's power, with its two upper quadrants folded together.
void add_tile(Image tile, const Image& window, const Fft& fft, Grid<double>& power) {
  double sum = 0;
  double weights = 1e-30;
  for (size_t i = 0; i < tile.area(); ++i) {
    sum += tile[i] * window[i];
    weights += window[i];
  }
  const double mean = sum / weights;
  for (size_t i = 0; i < tile.area(); ++i) tile[i] = (tile[i] - static_cast<float>(mean)) * window[i];
  const Spectrum spectrum = fft.forward(tile);
  for (int y = 0; y < power.height(); ++y) {
    const int mirrored = (tile.height() - y) % tile.height();
    for (int x = 0; x < power.width(); ++x) {
      power(x, y) +=
          std::norm(std::complex<double>(spectrum(x, y))) + std::norm(std::complex<double>(spectrum(x, mirrored)));
    }
  }
}

/// The largest number of unusable pixels next to each other in a row.
int longest_gap(const Image& image) {
  int longest = 0;
  int run = 0;
  for (const float value : image) longest = std::max(longest, run = std::isnan(value) ? run + 1 : 0);
  return longest;
}

/// Filling in a wide gap, such as a bead's mask, smears the spots on its rim, which would give the PSF wings. So the
/// window falls smoothly to zero there.
Image around_gaps(Image window, const Image& tile) {
  constexpr double kRimPixels = 4;
  Image known(tile.size());
  for (size_t i = 0; i < tile.area(); ++i) known[i] = std::isnan(tile[i]) ? 0 : 1;
  known = blur(known, kRimPixels);
  for (size_t i = 0; i < tile.area(); ++i) window[i] *= square(std::max(2 * known[i] - 1, 0.0F));
  return window;
}

}  // namespace

PowerSpectrum measure_power_spectrum(const Sample& sample, const Camera& camera, Sample::Spacing spacing) {
  const Size frame = sample.source().region.size();
  const Size tile{std::min(frame.width, kTileSide), std::min(frame.height, kTileSide)};
  const Size quadrant{tile.width / 2 + 1, tile.height / 2 + 1};
  const Image window = hann_window(tile);
  const Fft fft(tile);
  struct Sums {
    Grid<double> all;
    Grid<double> intact;  ///< Of the tiles without clipped spots, whose filled-in tops are too flat.
    int tiles = 0;
    int intact_tiles = 0;
  };
  const auto measure = [&](const Probe& probe) {
    Sums sums{Grid<double>(quadrant), Grid<double>(quadrant)};
    for (const int top : tile_starts(frame.height, tile.height)) {
      for (const int left : tile_starts(frame.width, tile.width)) {
        Image part = probe.change.crop({left, top, tile.width, tile.height});
        const int gap = longest_gap(part);
        const bool intact = gap < 2;
        const Image tapered = gap < kWideGap ? Image() : around_gaps(window, part);
        fill_missing(part);
        add_tile(std::move(part), tapered.empty() ? window : tapered, fft, intact ? sums.intact : sums.all);
        ++sums.tiles;
        sums.intact_tiles += intact ? 1 : 0;
      }
    }
    return sums;
  };
  Sums total{Grid<double>(quadrant), Grid<double>(quadrant)};
  sample.for_each_probe(
      camera, measure,
      [&](const Sums& sums) {
        for (size_t i = 0; i < quadrant.area(); ++i) {
          total.all[i] += sums.all[i] + sums.intact[i];
          total.intact[i] += sums.intact[i];
        }
        total.tiles += sums.tiles;
        total.intact_tiles += sums.intact_tiles;
      },
      spacing);
  return {tile, 3 * total.intact_tiles >= total.tiles ? total.intact : total.all};
}

}  // namespace sparseloc
