#include "model/patch_table.h"

#include "core/parallel.h"

namespace sparseloc {

PatchTable::PatchTable(const PsfStack& stack, int side, int phases, const Taper& taper, Part part)
    : side_(side),
      phases_(phases),
      planes_(static_cast<int>(stack.planes.size())),
      values_(static_cast<size_t>(planes_) * (phases + 1) * (phases + 1) * side * side) {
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
  parallel_for(planes_, [&](int plane) {
    const Image light = stack.sample(plane, offsets, offsets);
    float* value = &values_[plane * light.area()];
    for (int top = 0; top < light.height(); top += side) {
      for (int left = 0; left < light.width(); left += side) {
        for (int y = top; y < top + side; ++y) {
          for (int x = left; x < left + side; ++x) *value++ = light(x, y) * (all + sign * kept[x] * kept[y]);
        }
      }
    }
  });
}

}  // namespace sparseloc
