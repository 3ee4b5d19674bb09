#include "core/filters.h"

#include <array>
#include <cmath>
#include <numeric>

#include "core/numeric.h"

namespace sparseloc {
namespace {

void add_scaled(float* target, const float* source, float factor, int count) {
  for (int i = 0; i < count; ++i) target[i] += factor * source[i];
}

/// target[x] = the sum over t of taps[t] * source[t * stride + x]. Strips are summed in registers.
void combine_lines(std::span<const float> taps, const float* source, ptrdiff_t stride, float* target, int count) {
  const auto combine = [&](int x, auto strip) {
    std::array<float, strip> sums{};
    const float* values = source + x;
    for (const float tap : taps) {
      for (int i = 0; i < strip; ++i) sums[i] += tap * values[i];
      values += stride;
    }
    std::ranges::copy(sums, target + x);
  };
  int x = 0;
  for (; x + 32 <= count; x += 32) combine(x, std::integral_constant<int, 32>());
  for (; x + 8 <= count; x += 8) combine(x, std::integral_constant<int, 8>());
  for (; x < count; ++x) combine(x, std::integral_constant<int, 1>());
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

int wrap(double whole, int period) {
  const auto rest = static_cast<int>(static_cast<int64_t>(whole) % period);
  return rest < 0 ? rest + period : rest;
}

/// Row i of the result is `image` at the fractional row `rows[i]`.
Image resample_rows(const Image& image, std::span<const double> rows) {
  constexpr int kReach = 6;
  Image result({image.width(), static_cast<int>(rows.size())});
  for (int i = 0; i < result.height(); ++i) {
    const int below = static_cast<int>(std::floor(rows[i]));
    const double part = rows[i] - below;
    std::array<double, size_t{2} * kReach> taps{};
    for (int t = 0; t < 2 * kReach; ++t) {
      const double distance = t - kReach + 1 - part;
      // The sine is the same for all taps but for its sign, and is left to the scaling below.
      const double sinc = part < 1e-9 ? (t == kReach - 1 ? 1 : 0) : (t % 2 == 0 ? 1 : -1) / distance;
      const double inside = 1 - square(distance / (kReach + 0.5));
      taps.at(t) = sinc * inside * inside;
    }
    const double total = std::accumulate(taps.begin(), taps.end(), 0.0);
    for (int t = 0; t < 2 * kReach; ++t) {
      const int y = below + t - kReach + 1;
      if (taps.at(t) != 0 && y >= 0 && y < image.height())
        add_scaled(result.row(i), image.row(y), static_cast<float>(taps.at(t) / total), image.width());
    }
  }
  return result;
}

Image transposed(const Image& image) {
  Image result({image.height(), image.width()});
  for (int y = 0; y < image.height(); ++y) {
    for (int x = 0; x < image.width(); ++x) result(y, x) = image(x, y);
  }
  return result;
}

}  // namespace

Image filter_separable(const Image& image, std::span<const float> taps) {
  const int radius = static_cast<int>(taps.size()) / 2;
  const int width = image.width();
  const int reach = std::min(radius, width - 1);
  Image result(image.size());
  std::vector<float> line(width + 2 * static_cast<size_t>(reach));
  for (int y = 0; y < image.height(); ++y) {
    const int above = std::min(radius, y);
    const int below = std::min(radius, image.height() - 1 - y);
    combine_lines(taps.subspan(radius - above, above + below + 1), image.row(y - above), width, &line[reach], width);
    combine_lines(taps.subspan(radius - reach, 2 * reach + 1), line.data(), 1, result.row(y), width);
  }
  return result;
}

std::vector<float> gaussian_taps(double sigma) {
  const int radius = static_cast<int>(std::ceil(3 * sigma));
  std::vector<float> taps;
  for (int t = -radius; t <= radius; ++t) taps.push_back(static_cast<float>(std::exp(-t * t / (2 * sigma * sigma))));
  const float sum = std::accumulate(taps.begin(), taps.end(), 0.0F);
  for (float& tap : taps) tap /= sum;
  return taps;
}

Image blur(const Image& image, double sigma) {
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

Image sum_blocks(const Image& image, int factor) {
  Image sums({divide_up(image.width(), factor), divide_up(image.height(), factor)});
  std::vector<float> line(static_cast<size_t>(sums.width()) * factor);
  for (int block_y = 0; block_y < sums.height(); ++block_y) {
    std::fill(line.begin(), line.end(), 0.0F);
    for (int y = block_y * factor; y < std::min(image.height(), (block_y + 1) * factor); ++y) {
      add_scaled(line.data(), image.row(y), 1, image.width());
    }
    auto block = line.begin();
    for (int block_x = 0; block_x < sums.width(); ++block_x, block += factor) {
      sums(block_x, block_y) = std::accumulate(block, block + factor, 0.0F);
    }
  }
  return sums;
}

Image enlarge(const Image& nodes, Size size, int side) {
  struct Blend {
    int first;
    int second;
    float share;
  };
  const auto blend = [&](int pixel, int cells) {
    const float place = (static_cast<float>(pixel) + 0.5F) / static_cast<float>(side) - 0.5F;
    const int first = std::clamp(static_cast<int>(place), 0, std::max(cells - 2, 0));
    return Blend{first, std::min(first + 1, cells - 1), place - static_cast<float>(first)};
  };
  Image rows({size.width, nodes.height()});
  for (int x = 0; x < size.width; ++x) {
    const Blend b = blend(x, nodes.width());
    for (int y = 0; y < nodes.height(); ++y)
      rows(x, y) = nodes(b.first, y) + b.share * (nodes(b.second, y) - nodes(b.first, y));
  }
  Image image(size);
  for (int y = 0; y < size.height; ++y) {
    const Blend b = blend(y, nodes.height());
    std::transform(rows.row(b.first), rows.row(b.first + 1), rows.row(b.second), image.row(y),
                   [share = b.share](float upper, float lower) { return upper + share * (lower - upper); });
  }
  return image;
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

bool is_local_peak(const Image& image, Pixel p) {
  bool highest = true;
  for_each_neighbour(image.size(), p, [&](Pixel other) {
    const bool earlier = other.y < p.y || (other.y == p.y && other.x < p.x);
    highest &= earlier ? image(other.x, other.y) < image(p.x, p.y) : image(other.x, other.y) <= image(p.x, p.y);
  });
  return highest;
}

}  // namespace sparseloc
