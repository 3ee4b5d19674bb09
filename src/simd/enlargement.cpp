#include "simd/enlargement.h"

#include "core/wide.h"
#include "simd/kernels.h"

namespace sparseloc {
namespace {

/// Where a pixel lies between two nodes.
struct Between {
  Between(int pixel, int nodes, int side) {
    const float place = (static_cast<float>(pixel) + 0.5F) / static_cast<float>(side) - 0.5F;
    first = std::clamp(static_cast<int>(place), 0, std::max(nodes - 2, 0));
    second = std::min(first + 1, nodes - 1);
    share = place - static_cast<float>(first);
  }

  int first;
  int second;
  float share;
};

}  // namespace

Enlargement::Enlargement(const Image& nodes, Size size, int side)
    : size_(size),
      side_(side),
      length_(round_up(size.width, kBlock)),
      count_(nodes.height()),
      lines_(static_cast<size_t>(length_) * count_) {
  std::vector<int> before(length_);
  std::vector<float> shares(length_);
  for (int x = 0; x < length_ && nodes.width() > 1; ++x) {
    const Between across(x, nodes.width(), side);
    before[x] = across.first;
    shares[x] = across.share;
  }
  std::vector<float> padded(nodes.area() + kBlock + 1);
  std::ranges::copy(nodes, padded.begin());
  kernels().stretch_lines({padded.data(), nodes.size(), before.data(), shares.data(), lines_.data(), length_});
}

Enlargement::Row Enlargement::row(int y) const {
  const Between down(y, count_, side_);
  const auto line = [&](size_t index) { return &lines_[index * length_]; };
  return {line(down.first), line(down.second), down.share};
}

SPARSELOC_WIDE Image Enlargement::image() const {
  Image whole = Image::unset(size_);
  for (int y = 0; y < size_.height; ++y) {
    const Row own = row(y);
    float* __restrict values = whole.row(y);
    for (int x = 0; x < size_.width; ++x) values[x] = own[x];
  }
  return whole;
}

float Enlargement::at(const Image& nodes, int side, Pixel pixel) {
  const Between across(pixel.x, nodes.width(), side);
  const Between down(pixel.y, nodes.height(), side);
  const auto along = [&](const float* node) {
    return node[across.first] + across.share * (node[across.second] - node[across.first]);
  };
  const float upper = along(nodes.row(down.first));
  return upper + down.share * (along(nodes.row(down.second)) - upper);
}

}  // namespace sparseloc
