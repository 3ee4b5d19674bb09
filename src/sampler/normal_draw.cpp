#include "sampler/normal_draw.h"

#include "core/numeric.h"

namespace sparseloc {
namespace {

constexpr double kTailStart = 3.442619855899;
constexpr double kLayerArea = 9.91256303526217e-3;

}  // namespace

const NormalDraw draw_normal;

NormalDraw::NormalDraw() noexcept {
  double width = kTailStart;
  double height = std::exp(-square(width) / 2);
  widths_[0] = static_cast<float>(kLayerArea / height);
  for (size_t layer = 1; layer < kLayers; ++layer) {
    widths_[layer] = static_cast<float>(width);
    floors_[layer] = static_cast<float>(height);
    height = std::min(height + kLayerArea / width, 1.0);
    width = std::sqrt(-2 * std::log(height));
  }
  floors_.back() = 1;
}

float NormalDraw::from_tail(Random& random) {
  for (;;) {
    const double beyond = -std::log(random.uniform()) / kTailStart;
    if (-2 * std::log(random.uniform()) > square(beyond)) return static_cast<float>(kTailStart + beyond);
  }
}

bool NormalDraw::is_under_curve(float value, size_t layer, Random& random) const {
  return std::lerp(floors_[layer], floors_[layer + 1], random.uniform()) < std::exp(-square(value) / 2);
}

}  // namespace sparseloc
