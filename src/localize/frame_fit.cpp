#include "localize/frame_fit.h"

#include "core/filters.h"
#include "model/scene/background.h"

namespace sparseloc {

FrameFit::FrameFit(const ImagingModel& model, FrameData frame)
    : model_(model), used_(known_pixels(frame.pixels)), data_(std::move(frame)), light_(used_.size()) {
  fill_missing(data_.pixels);
  background_ = model.fixed_background ? Image(used_.size(), static_cast<float>(*model.fixed_background))
                                       : lower_envelope(without_beads(data_), model.noise, model.sigma);
}

void FrameFit::set_molecules(std::span<const Molecule> molecules) {
  constexpr int kPhases = ImagingModel::kPhases;
  std::ranges::fill(light_, 0.0F);
  for (const Molecule& molecule : molecules) {
    const Pixel fine{static_cast<int>(molecule.x * kPhases), static_cast<int>(molecule.y * kPhases)};
    for (const auto& [across, down] : model_.profiles) {
      const Rect all{fine.x / kPhases + across.first(fine.x % kPhases), fine.y / kPhases + down.first(fine.y % kPhases),
                     across.taps(), down.taps()};
      const Rect lit = all.clipped_to(light_.size());
      const float* shares = across.profile(fine.x % kPhases) + (lit.x - all.x);
      for (int y = lit.y; y < lit.bottom(); ++y) {
        const float row_light = molecule.light * down.profile(fine.y % kPhases)[y - all.y];
        for (int x = 0; x < lit.width; ++x) light_(lit.x + x, y) += row_light * shares[x];
      }
    }
  }
}

/// At the fitted level. That of the data themselves would favour the pixels that happen to be dark.
float FrameFit::variance(size_t pixel) const {
  return model_.noise.variance(background_[pixel] + light_[pixel]) +
         (data_.extra_variance.empty() ? 0 : data_.extra_variance[pixel]);
}

void FrameFit::fit_background() {
  Image unexplained = data_.pixels;
  add_scaled(unexplained, light_, -1);
  Image weights(used_.size());
  for (size_t i = 0; i < weights.area(); ++i) weights[i] = static_cast<float>(used_[i]) / variance(i);
  background_ = smooth_background(unexplained, weights, model_.sigma);
}

Image FrameFit::signal() const {
  Image signal = data_.pixels;
  add_scaled(signal, background_, -1);
  return signal;
}

double FrameFit::typical_noise() const {
  double sum = 0;
  for (const float value : data_.pixels) sum += model_.noise.variance(value);
  return std::sqrt(sum / static_cast<double>(data_.pixels.area()));
}

Image FrameFit::normalized_residual() const {
  Image normalized(used_.size());
  for (size_t i = 0; i < normalized.area(); ++i)
    normalized[i] = used_[i] != 0 ? residual(i) / std::sqrt(variance(i)) : 0;
  return normalized;
}

ResidualSums FrameFit::residual_sums() const {
  ResidualSums sums;
  for (size_t i = 0; i < used_.area(); ++i) {
    if (used_[i] != 0) sums.add(residual(i), light_[i], variance(i));
  }
  sums.masked_pixels = static_cast<double>(used_.area()) - sums.lit_pixels - sums.dark_pixels;
  return sums;
}

}  // namespace sparseloc
