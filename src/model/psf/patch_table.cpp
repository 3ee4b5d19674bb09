#include "model/psf/patch_table.h"

#include <bit>
#include <cmath>
#include <limits>

#include "core/parallel.h"
#include "core/wide.h"

namespace sparseloc {

void PsfPatch::allocate(int side) {
  side_ = side;
  values_.assign(kBlock + static_cast<size_t>(side) * side + kBlock, 0);
}

SPARSELOC_WIDE void PatchTable::store(std::span<const std::vector<float>> parts) {
  // The bits of positive floats are in their order, and unlike those can be compared in vectors.
  int32_t most = std::bit_cast<int32_t>(1e-30F);
  for (const std::vector<float>& part : parts) {
    for (const float light : part) most = std::max(most, std::bit_cast<int32_t>(std::abs(light)));
  }
  unit_ = std::bit_cast<float>(most) / std::numeric_limits<int16_t>::max();
  values_ = std::make_shared<AlignedVector<int16_t>>(parts.size() * parts.front().size());
  auto next = values_->begin();
  for (const std::vector<float>& part : parts) {
    next = std::transform(part.begin(), part.end(), next, [scale = 1 / unit_](float light) {
      return static_cast<int16_t>(scale * light + std::copysign(0.5F, light));
    });
  }
}

PatchTable::PatchTable(std::span<const PsfStack> stacks, Zones zones, int side, int phases, const Taper& taper,
                       Part part)
    : side_(side), phases_(phases), planes_(static_cast<int>(stacks.front().planes.size())), zones_(zones) {
  lay_out();
  std::vector<double> offsets;
  std::vector<float> kept;
  for (int phase = 0; phase <= phases; ++phase) {
    for (int pixel = 1 - side / 2; pixel <= side / 2; ++pixel) {
      offsets.push_back(pixel - static_cast<double>(phase) / phases);
      kept.push_back(taper ? static_cast<float>(taper(offsets.back())) : 1);
    }
  }
  const float all = part == Part::inside ? 0 : 1;
  const float sign = part == Part::inside ? 1 : -1;
  std::vector<std::vector<float>> planes(planes_ * stacks.size());
  parallel_for(static_cast<int>(planes.size()), [&](int stacked) {
    const Image light = stacks[stacked / planes_].sample(stacked % planes_, offsets, offsets);
    planes[stacked].resize(light.area());
    float* value = planes[stacked].data();
    for (int top = 0; top < light.height(); top += side) {
      for (int left = 0; left < light.width(); left += side) {
        for (int y = top; y < top + side; ++y) {
          for (int x = left; x < left + side; ++x) *value++ = light(x, y) * (all + sign * kept[x] * kept[y]);
        }
      }
    }
  });
  store(planes);
}

void PatchTable::lay_out() {
  first_pixel_ = 1 - side_ / 2;
  const auto phases = static_cast<float>(phases_);
  cells_per_unit_ = FourFloats{phases, phases, 1, 0};
  last_cells_ = FourFloats{phases - 1, phases - 1, static_cast<float>(std::max(planes_ - 2, 0)), 0};
  const int right = side_ * side_;
  const int down = (phases_ + 1) * right;
  const int deep = (phases_ + 1) * down;
  strides_ = {right, down, deep};
  for (int order = 0; order < std::ssize(ways_); ++order) {
    const int down_first = order % 2;
    const int deep_before_right = order / 2 % 2;
    const int deep_before_down = order / 4;
    const std::array edges{down_first + deep_before_right, 1 - down_first + deep_before_down,
                           2 - deep_before_right - deep_before_down};
    const auto corner = [&](int steps) {
      return (edges[0] < steps ? right : 0) + (edges[1] < steps ? down : 0) +
             (edges[2] < steps && planes_ > 1 ? deep : 0);
    };
    ways_.at(order) = {{corner(1), corner(2), corner(3)}, edges};
  }
}

PatchTable PatchTable::middle(int side, const Taper& taper) const {
  const int patches = static_cast<int>(values_->size()) / (side_ * side_);
  PatchTable part = *this;
  part.side_ = side;
  part.lay_out();
  std::vector<float> lights(static_cast<size_t>(patches) * side * side);
  Image kept({side, phases_ + 1});
  for (int phase = 0; phase <= phases_; ++phase) {
    for (int i = 0; i < side; ++i) {
      const int pixel = i + 1 - side / 2;
      kept(i, phase) = static_cast<float>(taper(pixel - static_cast<double>(phase) / phases_));
    }
  }
  const int rim = (side_ - side) / 2;
  float* value = lights.data();
  for (int patch = 0; patch < patches; ++patch) {
    const float* across = kept.row(patch % (phases_ + 1));
    const float* down = kept.row(patch / (phases_ + 1) % (phases_ + 1));
    for (int y = 0; y < side; ++y) {
      const int16_t* row = &(*values_)[(static_cast<size_t>(patch) * side_ + y + rim) * side_ + rim];
      for (int x = 0; x < side; ++x) *value++ = unit_ * static_cast<float>(row[x]) * across[x] * down[y];
    }
  }
  part.store({&lights, 1});
  return part;
}

}  // namespace sparseloc
