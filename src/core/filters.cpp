#include "core/filters.h"

#include <array>
#include <cmath>
#include <cstring>
#include <numeric>
#include <utility>

#include "core/numeric.h"
#include "core/parallel.h"
#include "core/wide.h"

namespace sparseloc {
namespace {

SPARSELOC_WIDE void add_scaled(float* target, const float* source, float factor, int count) {
  for (int i = 0; i < count; ++i) target[i] += factor * source[i];
}

/// target[x] = the sum over t of taps[t] * source[t * stride + x].
SPARSELOC_WIDE void combine_lines(std::span<const float> taps, const float* source, ptrdiff_t stride, float* target,
                                  int count) {
  const auto combine = [&]<typename Floats, size_t... kVectors>(int x, const Floats& zero,
                                                                std::index_sequence<kVectors...>) {
    constexpr size_t kLanes = sizeof(Floats) / sizeof(float);
    // Not an array, whose elements would lose the type's attribute.
    Floats sums[] = {(static_cast<void>(kVectors), zero)...};  // NOLINT(*-avoid-c-arrays)
    const float* values = source + x;
    for (const float tap : taps) {
      Floats some;
      ((std::memcpy(&some, values + kLanes * kVectors, sizeof(some)), sums[kVectors] += tap * some), ...);
      values += stride;
    }
    (std::memcpy(target + x + kLanes * kVectors, &sums[kVectors], sizeof(Floats)), ...);
  };
  int x = 0;
  for (; x + 64 <= count; x += 64) combine(x, SixteenFloats{}, std::make_index_sequence<4>());
  for (; x + 48 <= count; x += 48) combine(x, EightFloats{}, std::make_index_sequence<6>());
  // The last strip may cover some of the one before again.
  for (; x < count && count >= 24; x += 24)
    combine(std::min(x, count - 24), EightFloats{}, std::make_index_sequence<3>());
  for (; x < count && count >= 8; x += 8) combine(std::min(x, count - 8), EightFloats{}, std::make_index_sequence<1>());
  for (; x < count; ++x) {
    target[x] = 0;
    for (ptrdiff_t t = 0; t < std::ssize(taps); ++t) target[x] += taps[t] * source[t * stride + x];
  }
}

/// For each position on an axis, the sum of the taps that fall inside it.
std::vector<float> coverage(int length, std::span<const float> taps) {
  const int radius = static_cast<int>(taps.size()) / 2;
  std::vector<float> sums(length);
  for (int i = 0; i < length; ++i) {
    for (int t = std::max(-radius, -i); t <= std::min(radius, length - 1 - i); ++t) sums[i] += taps[t + radius];
  }
  return sums;
}

template <typename Visit>
void for_each_neighbour(Size size, Pixel centre, Visit visit) {
  const Rect around = Rect{centre.x, centre.y, 1, 1}.grown(1).clipped_to(size);
  for (int y = around.y; y < around.bottom(); ++y) {
    for (int x = around.x; x < around.right(); ++x) visit(Pixel{x, y});
  }
}

float mean_of_known_neighbours(const Image& image, Pixel centre) {
  float sum = 0;
  float count = 0;
  for_each_neighbour(image.size(), centre, [&](Pixel p) {
    if (std::isnan(image(p.x, p.y))) return;
    sum += image(p.x, p.y);
    ++count;
  });
  return count > 0 ? sum / count : NAN;
}

SPARSELOC_WIDE bool has_missing(const Image& image) {
  int count = 0;
  for (const float value : image) count += std::isnan(value) ? 1 : 0;
  return count > 0;
}

int wrap(double whole, int period) {
  const auto rest = static_cast<int>(static_cast<int64_t>(whole) % period);
  return rest < 0 ? rest + period : rest;
}

constexpr int kSincReach = 6;
using SincTaps = std::array<float, size_t{2} * kSincReach>;

/// A windowed sinc, for a place that lies `part` of the way from one sample to the next.
SincTaps sinc_taps(double part) {
  std::array<double, SincTaps().size()> taps{};
  for (int t = 0; t < 2 * kSincReach; ++t) {
    const double distance = t - kSincReach + 1 - part;
    // The sine is the same for all taps but for its sign, and is left to the scaling below.
    const double sinc = (t % 2 == 0 ? 1 : -1) / distance;
    const double inside = 1 - square(distance / (kSincReach + 0.5));
    taps.at(t) = sinc * inside * inside;
  }
  const double total = std::accumulate(taps.begin(), taps.end(), 0.0);
  SincTaps scaled{};
  std::ranges::transform(taps, scaled.begin(), [&](double tap) { return static_cast<float>(tap / total); });
  return scaled;
}

/// Row i of the result is `image` at the fractional row `rows[i]`.
Image resample_rows(const Image& image, std::span<const double> rows) {
  Image result({image.width(), static_cast<int>(rows.size())});
  SincTaps taps{};
  double part_of_taps = NAN;
  for (int i = 0; i < result.height(); ++i) {
    const int below = static_cast<int>(std::floor(rows[i]));
    const double part = rows[i] - below;
    if (part < 1e-9) {
      if (below >= 0 && below < image.height()) std::copy_n(image.row(below), image.width(), result.row(i));
      continue;
    }
    if (std::exchange(part_of_taps, part) != part) taps = sinc_taps(part);
    const int top = below - kSincReach + 1;
    const int first = std::max(top, 0);
    const int count = std::min(top + 2 * kSincReach, image.height()) - first;
    if (count > 0)
      combine_lines(std::span(taps).subspan(first - top, count), image.row(first), image.width(), result.row(i),
                    image.width());
  }
  return result;
}

/// The least or the greatest value within `reach` steps each way.
template <typename Pick>
Image extreme_along(const Image& image, Pixel step, int reach, Pick pick) {
  Image result = image;
  for (int i = -reach; i <= reach; ++i) {
    const Pixel by{i * step.x, i * step.y};
    const Rect shared = Rect::covering(image.size()).moved({-by.x, -by.y}).clipped_to(image.size());
    for (int y = shared.y; y < shared.bottom(); ++y) {
      for (int x = shared.x; x < shared.right(); ++x) result(x, y) = pick(result(x, y), image(x + by.x, y + by.y));
    }
  }
  return result;
}

Image least_along(const Image& image, Pixel step, int reach) {
  return extreme_along(image, step, reach, [](float a, float b) { return std::min(a, b); });
}

Image most_along(const Image& image, Pixel step, int reach) {
  return extreme_along(image, step, reach, [](float a, float b) { return std::max(a, b); });
}

/// Catmull-Rom weights of the four samples around a place that lies `t` beyond the second.
std::array<float, 4> cubic_taps(double place) {
  const auto t = static_cast<float>(place - std::floor(place));
  return {((2 - t) * t - 1) * t / 2, ((3 * t - 5) * t * t + 2) / 2, ((4 - 3 * t) * t + 1) * t / 2, (t - 1) * t * t / 2};
}

}  // namespace

Image transposed(const Image& image) {
  Image result = Image::unset({image.height(), image.width()});
  for (int y = 0; y < image.height(); ++y) {
    for (int x = 0; x < image.width(); ++x) result(y, x) = image(x, y);
  }
  return result;
}

Image filter_separable(const Image& image, std::span<const float> taps) {
  const int radius = static_cast<int>(taps.size()) / 2;
  const int width = image.width();
  const int reach = std::min(radius, width - 1);
  Image result = Image::unset(image.size());
  parallel_bands(image.height(), image.area(), [&](int first, int end) {
    std::vector<float> line(width + 2 * static_cast<size_t>(reach));
    for (int y = first; y < end; ++y) {
      const int above = std::min(radius, y);
      const int below = std::min(radius, image.height() - 1 - y);
      combine_lines(taps.subspan(radius - above, above + below + 1), image.row(y - above), width, &line[reach], width);
      combine_lines(taps.subspan(radius - reach, 2 * reach + 1), line.data(), 1, result.row(y), width);
    }
  });
  return result;
}

std::vector<float> gaussian_taps(double sigma, double reach) {
  const int radius = static_cast<int>(std::ceil(reach * sigma));
  std::vector<float> taps;
  for (int t = -radius; t <= radius; ++t) taps.push_back(static_cast<float>(std::exp(-t * t / (2 * sigma * sigma))));
  const float sum = std::accumulate(taps.begin(), taps.end(), 0.0F);
  for (float& tap : taps) tap /= sum;
  return taps;
}

std::vector<float> difference_taps(int order) {
  std::vector<double> binomials{1};
  for (int i = 0; i < order; ++i) binomials.push_back(-binomials.back() * (order - i) / (i + 1));
  const double norm = std::sqrt(std::inner_product(binomials.begin(), binomials.end(), binomials.begin(), 0.0));
  std::vector<float> taps(binomials.size());
  std::ranges::transform(binomials, taps.begin(), [&](double binomial) { return static_cast<float>(binomial / norm); });
  return taps;
}

SPARSELOC_WIDE Image blur(const Image& image, double sigma) {
  const std::vector<float> taps = gaussian_taps(sigma);
  const std::vector<float> across = coverage(image.width(), taps);
  const std::vector<float> down = coverage(image.height(), taps);
  Image result = filter_separable(image, taps);
  for (int y = 0; y < result.height(); ++y) {
    float* row = result.row(y);
    for (size_t x = 0; x < across.size(); ++x) row[x] /= across[x] * down[y];
  }
  return result;
}

SPARSELOC_WIDE void sum_runs(const float* line, int length, float* __restrict sums, int count) {
  const auto sum_all = [&](auto run) {
    for (ptrdiff_t i = 0; i < count; ++i) {
      float sum = line[i * run];
      for (int j = 1; j < run; ++j) sum += line[i * run + j];
      sums[i] = sum;
    }
  };
  // With a constant length, the compiler can use vectors.
  switch (length) {
    case 3: return sum_all(std::integral_constant<int, 3>());
    case 4: return sum_all(std::integral_constant<int, 4>());
    case 5: return sum_all(std::integral_constant<int, 5>());
    default: return sum_all(length);
  }
}

SPARSELOC_WIDE Image sum_blocks(const Image& image, int factor) {
  if (factor == 1) return image;
  Image sums({divide_up(image.width(), factor), divide_up(image.height(), factor)});
  std::vector<float> line(static_cast<size_t>(sums.width()) * factor);
  for (int block_y = 0; block_y < sums.height(); ++block_y) {
    std::fill(line.begin(), line.end(), 0.0F);
    for (int y = block_y * factor; y < std::min(image.height(), (block_y + 1) * factor); ++y) {
      add_scaled(line.data(), image.row(y), 1, image.width());
    }
    sum_runs(line.data(), factor, sums.row(block_y), sums.width());
  }
  return sums;
}

void deposit_wrapped(Image& image, double x, double y, float amount) {
  const double left = std::floor(x - 0.5);
  const double top = std::floor(y - 0.5);
  const auto right_share = static_cast<float>(x - 0.5 - left);
  const auto lower_share = static_cast<float>(y - 0.5 - top);
  const int x0 = wrap(left, image.width());
  const int y0 = wrap(top, image.height());
  const int x1 = x0 + 1 == image.width() ? 0 : x0 + 1;
  const int y1 = y0 + 1 == image.height() ? 0 : y0 + 1;
  image(x0, y0) += amount * (1 - right_share) * (1 - lower_share);
  image(x1, y0) += amount * right_share * (1 - lower_share);
  image(x0, y1) += amount * (1 - right_share) * lower_share;
  image(x1, y1) += amount * right_share * lower_share;
}

void fill_missing(Image& image) {
  if (!has_missing(image)) return;
  std::vector<Pixel> front;
  for (int y = 0; y < image.height(); ++y) {
    for (int x = 0; x < image.width(); ++x) {
      if (std::isnan(image(x, y)) && !std::isnan(mean_of_known_neighbours(image, {x, y}))) front.push_back({x, y});
    }
  }
  if (front.empty()) {
    if (!image.empty() && std::isnan(image[0])) std::fill(image.begin(), image.end(), 0.0F);
    return;
  }
  Grid<char> queued(image.size());
  for (const Pixel p : front) queued(p.x, p.y) = 1;
  for (size_t next = 0; next < front.size(); ++next) {
    const Pixel here = front[next];
    image(here.x, here.y) = mean_of_known_neighbours(image, here);
    for_each_neighbour(image.size(), here, [&](Pixel p) {
      if (!std::isnan(image(p.x, p.y)) || queued(p.x, p.y) != 0) return;
      queued(p.x, p.y) = 1;
      front.push_back(p);
    });
  }
}

float rough_median(const Image& image) {
  constexpr size_t kLooks = 500;
  std::vector<float> values;
  // An odd step reaches every column of the usual frames.
  for (size_t i = 0; i < image.area(); i += image.area() / kLooks | 1) {
    if (!std::isnan(image[i])) values.push_back(image[i]);
  }
  return quantile(std::move(values), 0.5);
}

bool is_featureless(const Image& image) {
  const auto known = std::find_if(image.begin(), image.end(), [](float value) { return !std::isnan(value); });
  return std::none_of(known, image.end(), [&](float value) { return value < *known || value > *known; });
}

Image resample(const Image& image, std::span<const double> columns, std::span<const double> rows) {
  return resample_rows(transposed(resample_rows(transposed(image), columns)), rows);
}

void add_scaled(Image& image, const Image& other, float factor) {
  if (!other.empty()) add_scaled(image.row(0), other.row(0), factor, static_cast<int>(image.area()));
}

Image band_pass(const Image& image, double sigma) {
  Image passed = blur(image, sigma);
  add_scaled(passed, blur(image, 2 * sigma), -1);
  return passed;
}

Image moved_part(const Image& image, Rect region, Point by) {
  const Pixel first{region.x + static_cast<int>(std::floor(-by.x)) - 1,
                    region.y + static_cast<int>(std::floor(-by.y)) - 1};
  Image near({region.width + 3, region.height + 3});
  for (int y = 0; y < near.height(); ++y) {
    const float* row = image.row(std::clamp(first.y + y, 0, image.height() - 1));
    for (int x = 0; x < near.width(); ++x) near(x, y) = row[std::clamp(first.x + x, 0, image.width() - 1)];
  }
  Image part(region.size());
  std::vector<float> line(near.width());
  for (int y = 0; y < part.height(); ++y) {
    combine_lines(cubic_taps(-by.y), near.row(y), near.width(), line.data(), near.width());
    combine_lines(cubic_taps(-by.x), line.data(), 1, part.row(y), part.width());
  }
  return part;
}

Image without_spots(const Image& image, int length) {
  Image kept(image.size(), -INFINITY);
  for (const Pixel step : {Pixel{1, 0}, {0, 1}, {1, 1}, {1, -1}, {2, 1}, {2, -1}, {1, 2}, {1, -2}}) {
    const int reach = std::max(static_cast<int>(std::lround(length / 2.0 / std::hypot(step.x, step.y))), 1);
    std::ranges::transform(kept, most_along(least_along(image, step, reach), step, reach), kept.begin(),
                           std::ranges::max);
  }
  return kept;
}

Image without_narrow_things(const Image& image, int side) {
  const Image least = least_along(least_along(image, {1, 0}, side / 2), {0, 1}, side / 2);
  return most_along(most_along(least, {1, 0}, side / 2), {0, 1}, side / 2);
}

SPARSELOC_WIDE float darkest_of(const Image& image) {
  // By column, so that the compiler can use vectors.
  std::vector<float> darkest(image.width(), INFINITY);
  for (int y = 0; y < image.height(); ++y) {
    const float* row = image.row(y);
    for (size_t x = 0; x < darkest.size(); ++x) darkest[x] = row[x] < darkest[x] ? row[x] : darkest[x];
  }
  return darkest.empty() ? INFINITY : std::ranges::min(darkest);
}

bool is_local_peak(const Image& image, Pixel p) {
  bool highest = true;
  for_each_neighbour(image.size(), p, [&](Pixel other) {
    const bool earlier = other.y < p.y || (other.y == p.y && other.x < p.x);
    highest &= earlier ? image(other.x, other.y) < image(p.x, p.y) : image(other.x, other.y) <= image(p.x, p.y);
  });
  return highest;
}

}  // namespace sparseloc
