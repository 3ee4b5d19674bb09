#include "core/enlargement.h"

#include <cstring>

#include "core/wide.h"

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

/// So many pixels are written at once. Those beyond a stretch between two nodes are written again with the next.
constexpr int kStrip = 8;

}  // namespace

SPARSELOC_WIDE void Enlargement::fill_lines(const Image& nodes) {
  std::vector<std::pair<int, Between>> strips;
  strips.reserve(nodes.width() + size_.width / kStrip);
  std::vector<float> shares(lines_.width());
  for (int x = 0; x < size_.width; ++x) {
    const Between b(x, nodes.width(), side_);
    shares[x] = b.share;
    if (x == 0 || b.first != strips.back().second.first || x == strips.back().first + kStrip) strips.emplace_back(x, b);
  }
  const float* const share = shares.data();
  for (int y = 0; y < nodes.height(); ++y) {
    const float* node = nodes.row(y);
    float* line = lines_.row(y);
    for (const auto& [x, b] : strips) {
      EightFloats eight;
      std::memcpy(&eight, share + x, sizeof(eight));
      eight = node[b.first] + eight * (node[b.second] - node[b.first]);
      std::memcpy(line + x, &eight, sizeof(eight));
    }
  }
}

Enlargement::Enlargement(const Image& nodes, Size size, int side)
    : size_(size), side_(side), lines_(Image::unset({size.width + kStrip, nodes.height()})) {
  fill_lines(nodes);
}

Enlargement::Row Enlargement::row(int y) const {
  const Between down(y, lines_.height(), side_);
  return {lines_.row(down.first), lines_.row(down.second), down.share};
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
