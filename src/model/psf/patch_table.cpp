#include "model/psf/patch_table.h"

#include "core/parallel.h"

namespace sparseloc {

void PsfPatch::allocate(int side) {
  side_ = side;
  lead_ = round_up(side, kBlock);
  values_.assign(lead_ + static_cast<size_t>(2 * side) * side, 0);
}

PatchTable::PatchTable(std::span<const PsfStack> stacks, Zones zones, int side, int phases, const Taper& taper,
                       Part part)
    : side_(side),
      phases_(phases),
      planes_(static_cast<int>(stacks.front().planes.size())),
      zones_(zones),
      values_(
          std::make_shared<AlignedVector<float>>(stacks.size() * planes_ * (phases + 1) * (phases + 1) * side * side)) {
  find_ways();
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
  parallel_for(planes_ * static_cast<int>(stacks.size()), [&](int stacked) {
    const Image light = stacks[stacked / planes_].sample(stacked % planes_, offsets, offsets);
    float* value = values_->data() + stacked * light.area();
    for (int top = 0; top < light.height(); top += side) {
      for (int left = 0; left < light.width(); left += side) {
        for (int y = top; y < top + side; ++y) {
          for (int x = left; x < left + side; ++x) *value++ = light(x, y) * (all + sign * kept[x] * kept[y]);
        }
      }
    }
  });
}

void PatchTable::find_ways() {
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
  part.find_ways();
  part.values_ = std::make_shared<AlignedVector<float>>(static_cast<size_t>(patches) * side * side);
  Image kept({side, phases_ + 1});
  for (int phase = 0; phase <= phases_; ++phase) {
    for (int i = 0; i < side; ++i) {
      const int pixel = i + 1 - side / 2;
      kept(i, phase) = static_cast<float>(taper(pixel - static_cast<double>(phase) / phases_));
    }
  }
  const int rim = (side_ - side) / 2;
  float* value = part.values_->data();
  for (int patch = 0; patch < patches; ++patch) {
    const float* across = kept.row(patch % (phases_ + 1));
    const float* down = kept.row(patch / (phases_ + 1) % (phases_ + 1));
    for (int y = 0; y < side; ++y) {
      const float* row = &(*values_)[(static_cast<size_t>(patch) * side_ + y + rim) * side_ + rim];
      for (int x = 0; x < side; ++x) *value++ = row[x] * across[x] * down[y];
    }
  }
  return part;
}

}  // namespace sparseloc
