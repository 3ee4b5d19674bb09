#include "calibrate/scene/map_detail.h"

#include <numeric>

#include "core/filters.h"
#include "core/log.h"
#include "core/numeric.h"
#include "core/parallel.h"
#include "model/scene/background.h"

namespace sparseloc {
namespace {

/// The peaks and the dips of a map that matter.
std::vector<Pixel> find_notable_detail(const Image& map, float variance, double psf_sigma) {
  // In standard deviations of a faint molecule's light in one frame.
  constexpr float kLeastToMatter = 2;
  Image detail = map;
  add_scaled(detail, smooth_background(map, Image(map.size(), 1 / variance), psf_sigma), -1);
  detail = blur(detail, psf_sigma);
  const auto scale = static_cast<float>(std::sqrt(4 * kPi * square(psf_sigma) / variance));
  for (float& value : detail) value = scale * std::abs(value);
  log_debug("the background's detail reaches {:.1f} times the noise", std::ranges::max(detail));
  std::vector<Pixel> places;
  for (int y = 0; y < detail.height(); ++y) {
    for (int x = 0; x < detail.width(); ++x) {
      if (detail(x, y) > kLeastToMatter && is_local_peak(detail, {x, y})) places.push_back({x, y});
    }
  }
  return places;
}

}  // namespace

bool matters(const Image& map, float variance, double psf_sigma) {
  return !find_notable_detail(map, variance, psf_sigma).empty();
}

bool matters_in_most_frames(const Image& map, float variance, const Sample& sample, const Camera& camera,
                            double psf_sigma) {
  // Traces are rarer than one in this many pixels.
  constexpr size_t kPixelsPerTrace = 10'000;
  constexpr int kLooks = 32;
  const std::vector<Pixel> places = find_notable_detail(map, variance, psf_sigma);
  if (places.empty() || places.size() > map.area() / kPixelsPerTrace) return !places.empty();
  const auto shape_at = [&](const Image& image, Pixel p) {
    Image near = image.crop(Rect{p.x, p.y, 1, 1}.grown(static_cast<int>(6 * psf_sigma)).clipped_to(image.size()));
    fill_missing(near);
    return band_pass(near, psf_sigma);
  };
  const auto dot = [](const Image& a, const Image& b) {
    return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
  };
  // Others than the sample's own, where there are any, since the noise of those has shaped the map.
  const std::vector<FrameRange> frames = sample.runs(kLooks, 1);
  const size_t looks = frames.size();
  std::vector<std::vector<double>> shares(places.size(), std::vector<double>(looks));
  parallel_for(static_cast<int>(looks), [&](size_t look) {
    const Image frame = sample.read(frames[look].first, camera);
    for (size_t i = 0; i < places.size(); ++i) {
      const Image shape = shape_at(map, places[i]);
      shares[i][look] = dot(shape_at(frame, places[i]), shape) / (dot(shape, shape) + 1e-30);
    }
  });
  // Noise, and other molecules, move the median by about this share of the spread between the quartiles.
  const double doubt = 1 / std::sqrt(static_cast<double>(looks));
  return std::ranges::any_of(shares, [&](const std::vector<double>& seen) {
    const double error = doubt * (quantile(seen, 0.75) - quantile(seen, 0.25));
    return quantile(seen, 0.5) > std::max(0.5, std::min(3 * error, 0.8));
  });
}

}  // namespace sparseloc
