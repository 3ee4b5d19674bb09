#include "model/camera/camera.h"

#include <array>
#include <cmath>

#include "core/filters.h"
#include "core/numeric.h"
#include "core/wide.h"
#include "simd/kernels.h"

namespace sparseloc {
namespace {

/// The four pixels at `distance` along the axes, sorted. Those beyond an edge are mirrored, and NaN is left out.
struct Cross {
  Cross(const Image& image, Pixel p, int distance) {
    const Rect frame = Rect::covering(image.size());
    for (const auto& [dx, dy] : std::array<Pixel, 4>{{{distance, 0}, {-distance, 0}, {0, distance}, {0, -distance}}}) {
      const Pixel other = frame.contains({p.x + dx, p.y + dy}) ? Pixel{p.x + dx, p.y + dy} : Pixel{p.x - dx, p.y - dy};
      if (frame.contains(other) && !std::isnan(image(other.x, other.y))) values[count++] = image(other.x, other.y);
    }
    // A sorting network has no branch to mispredict.
    for (const auto& [low, high] : {std::pair{0, 1}, {2, 3}, {0, 2}, {1, 3}, {1, 2}}) {
      const float least = std::min(values[low], values[high]);
      values[high] = std::max(values[low], values[high]);
      values[low] = least;
    }
  }

  std::array<float, 4> values{INFINITY, INFINITY, INFINITY, INFINITY};
  size_t count = 0;
};

bool is_spike(const Image& image, Pixel p, const std::function<float(Pixel, float)>& threshold, float steepness) {
  const Cross near(image, p, 1);
  if (near.count < 3) return false;
  // One neighbour may be hot too.
  const float level = near.values[near.count - 2];
  const float excess = image(p.x, p.y) - level;
  if (!(excess > threshold(p, level))) return false;
  const Cross far(image, p, 2);
  // A spot lifts its neighbours above their surroundings too. One that is centred outside the frame is steeper.
  const bool at_edge = !Rect::covering(image.size()).grown(-1).contains(p);
  return far.count > 0 && excess > (at_edge ? 2.7F : 1.0F) * steepness * (level - far.values.front());
}

/// A cosmic ray's trail, or a hot column, is sharp across its length only. Two neighbours tell less than four, so it
/// has to stand out further.
bool is_on_a_line(const Image& image, Pixel p, const std::function<float(Pixel, float)>& threshold, float steepness) {
  return std::ranges::any_of(std::array<Pixel, 2>{{{1, 0}, {0, 1}}}, [&](Pixel across) {
    const auto at = [&](int steps) {
      const Pixel other{p.x + steps * across.x, p.y + steps * across.y};
      return Rect::covering(image.size()).contains(other) ? image(other.x, other.y) : NAN;
    };
    const float level = std::fmax(at(-1), at(1));
    const float lift = std::max(level - std::fmin(at(-2), at(2)), 0.0F);
    // With one side hidden, a spot's flank could pass for it.
    const float doubt = std::isnan(at(-1) + at(1)) ? 2.7F : 1;
    return at(0) - level > doubt * steepness * (lift + threshold(p, level));
  });
}

}  // namespace

double NoiseModel::place_variance(double sigma, double light, float level) const {
  const double width = square(sigma) + 1.0 / 12;
  const double shot = slope / light;
  const double beneath = 2 * kPi * width * variance(level) / square(light);
  // However faint it is, it lies within its own spot.
  return width * std::min(shot + 4 * beneath + shot * std::sqrt(2 * beneath / (shot + 4 * beneath)), 1.0);
}

SPARSELOC_WIDE std::vector<Pixel> find_spikes(const Image& image, const std::function<float(Pixel, float)>& threshold,
                                              float least_threshold, float steepness) {
  std::vector<Pixel> spikes;
  const int last_x = image.width() - 1;
  const int last_y = image.height() - 1;
  if (last_x < 2 || last_y < 2) return spikes;
  // Whole blocks are the fastest to search.
  AlignedVector<float> suspects(round_up(image.width(), kBlock));
  for (int y = 0; y <= last_y; ++y) {
    const float* row = image.row(y);
    const float* above = image.row(y > 0 ? y - 1 : 1);
    const float* below = image.row(y < last_y ? y + 1 : y - 1);
    // A spike stands above both of its neighbours along at least one axis.
    const auto over = [&](int x, float left, float right) {
      const float beside = left < right ? right : left;
      const float along = above[x] < below[x] ? below[x] : above[x];
      return row[x] - (along < beside ? along : beside) <= least_threshold ? 0.0F : 1.0F;
    };
    SPARSELOC_INDEPENDENT
    for (int x = 1; x < last_x; ++x) suspects[x] = over(x, row[x - 1], row[x + 1]);
    suspects[0] = over(0, row[1], row[1]);
    suspects[last_x] = over(last_x, row[last_x - 1], row[last_x - 1]);
    const auto next_suspect = [&](int x) {
      return x + kernels().find_above(suspects.data() + x, static_cast<int>(suspects.size()) - x, 0);
    };
    for (int x = next_suspect(0); x <= last_x; x = next_suspect(x + 1)) {
      if (is_spike(image, {x, y}, threshold, steepness) || is_on_a_line(image, {x, y}, threshold, steepness))
        spikes.push_back({x, y});
    }
  }
  return spikes;
}

int64_t mask_margins(Image& frame, float value) {
  int64_t count = 0;
  const auto run_in = [&](Pixel p, Pixel step) {
    for (; Rect::covering(frame.size()).contains(p); p = {p.x + step.x, p.y + step.y}) {
      float& pixel = frame(p.x, p.y);
      if (pixel < value || pixel > value) return;
      count += pixel == value ? 1 : 0;
      pixel = NAN;
    }
  };
  for (int y = 0; y < frame.height(); ++y) {
    run_in({0, y}, {1, 0});
    run_in({frame.width() - 1, y}, {-1, 0});
  }
  for (int x = 0; x < frame.width(); ++x) {
    run_in({x, 0}, {0, 1});
    run_in({x, frame.height() - 1}, {0, -1});
  }
  return count;
}

SPARSELOC_WIDE Image Camera::usable_part(Image part, Rect region, int64_t* padded) const {
  const int64_t margins = padding ? mask_margins(part, *padding) : 0;
  if (padded != nullptr) *padded = margins;
  const auto low = static_cast<float>(lowest);
  const auto high = static_cast<float>(saturation);
  for (float& value : part) value = value > low ? (value < high ? value : NAN) : NAN;
  if (!maps.offset.empty() && maps.region.encloses(region))
    add_scaled(part, maps.offset.crop(region.relative_to(maps.region)), -1);
  for (const Pixel hot : hot_pixels) {
    if (region.contains(hot)) part(hot.x - region.x, hot.y - region.y) = NAN;
  }
  return part;
}

void Camera::mask_spikes(Image& frame, double psf_sigma) const {
  constexpr float kSigmas = 7;
  const auto threshold = [&](Pixel /*pixel*/, float level) { return kSigmas * std::sqrt(noise.variance(level)); };
  // No pixel's threshold is lower than the darkest one's, which lets most be passed over at a glance.
  const float darkest = std::min(darkest_of(frame), static_cast<float>(saturation));
  // Coarse pixels make the PSF itself steep.
  const auto steepness = static_cast<float>(std::max(3.0, 2.2 * std::exp(1 / (2 * psf_sigma * psf_sigma + 1.0 / 6))));
  for (const Pixel spike : find_spikes(frame, threshold, threshold({}, darkest), steepness))
    frame(spike.x, spike.y) = NAN;
}

}  // namespace sparseloc
