#include "sampler/frames/frame_fit.h"

#include <array>
#include <limits>

#include "core/filters.h"
#include "model/scene/background.h"

namespace sparseloc {
namespace {

FrameData with_gaps_filled(FrameData frame) {
  fill_missing(frame.pixels);
  return frame;
}

}  // namespace

FrameFit::FrameFit(const ImagingModel& model, FrameData frame)
    : model_(model),
      taps_(model.taps()),
      used_(known_pixels(frame.pixels)),
      data_(with_gaps_filled(std::move(frame))),
      background_(model.fixed_background ? Image(size(), static_cast<float>(*model.fixed_background))
                                         : lower_envelope(without_beads(data_), model.noise, model.sigma)),
      residual_(signal(), taps_ + static_cast<int>(overhang()) + 3),
      weight_(size(), taps_ + static_cast<int>(overhang()) + 3),
      change_(static_cast<size_t>(round_up(2 * taps_, kBlock)) * 2 * taps_) {
  for (int y = 0; y < data_.pixels.height(); ++y) {
    for (int x = 0; x < data_.pixels.width(); ++x)
      *weight_.at(x, y) = static_cast<float>(used_(x, y)) / model_.noise.variance(data_.pixels(x, y));
  }
}

float FrameFit::try_change(std::span<const Molecule> changes) {
  std::array<ImagingModel::Placement, kMaxChanges> across;
  std::array<ImagingModel::Placement, kMaxChanges> down;
  Pixel low{std::numeric_limits<int>::max(), std::numeric_limits<int>::max()};
  Pixel high{std::numeric_limits<int>::min(), std::numeric_limits<int>::min()};
  for (size_t i = 0; i < changes.size(); ++i) {
    across[i] = model_.place(changes[i].x);
    down[i] = model_.place(changes[i].y);
    low = {std::min(low.x, across[i].first), std::min(low.y, down[i].first)};
    high = {std::max(high.x, across[i].first), std::max(high.y, down[i].first)};
  }
  if (high.x - low.x > taps_ || high.y - low.y > taps_) return std::numeric_limits<float>::infinity();

  std::array<SeparableTerm, static_cast<size_t>(kMaxChanges) * Psf::kMaxTerms> terms;
  size_t count = 0;
  for (const TermProfiles& term : model_.profiles) {
    for (size_t i = 0; i < changes.size(); ++i) {
      terms[count++] = {term.across.profile(across[i].phase) - (across[i].first - low.x),
                        term.down.profile(down[i].phase) - (down[i].first - low.y), changes[i].light};
    }
  }
  changed_place_ = residual_.at(low.x, low.y);
  changed_patch_ = {round_up(high.x - low.x + taps_, kBlock), high.y - low.y + taps_, residual_.stride()};
  return kernels().try_terms({terms.data(), count}, changed_place_, weight_.at(low.x, low.y), changed_patch_,
                             change_.data());
}

void FrameFit::add(std::span<const Molecule> molecules, float sign) {
  for (const Molecule& molecule : molecules) {
    try_change(std::array{Molecule{molecule.x, molecule.y, sign * molecule.light}});
    accept_change();
  }
}

void FrameFit::update(double shape_error) {
  if (!model_.fixed_background) {
    Image unexplained = residual_.interior();
    for (size_t i = 0; i < unexplained.area(); ++i) unexplained[i] += background_[i];
    // Weights from the data themselves, as at the start, would favour the pixels that happen to be dark.
    update_weights(shape_error);
    background_ = smooth_background(unexplained, weight_.interior(), model_.sigma);
    for (int y = 0; y < data_.pixels.height(); ++y) {
      std::transform(unexplained.row(y), unexplained.row(y + 1), background_.row(y), residual_.at(0, y),
                     std::minus<>());
    }
  }
  update_weights(shape_error);
}

void FrameFit::update_weights(double shape_error) {
  const NoiseModel noise = model_.noise;
  const auto error = static_cast<float>(shape_error);
  const int width = data_.pixels.width();
  const std::vector<float> none(width);
  for (int y = 0; y < data_.pixels.height(); ++y) {
    const float* frame = data_.pixels.row(y);
    const float* residual = residual_.at(0, y);
    const float* background = background_.row(y);
    const float* extra = data_.extra_variance.empty() ? none.data() : data_.extra_variance.row(y);
    const char* used = used_.row(y);
    float* __restrict weight = weight_.at(0, y);
    for (int x = 0; x < width; ++x) {
      const float level = frame[x] - residual[x];
      weight[x] =
          static_cast<float>(used[x]) / (noise.variance(level) + extra[x] + square(error * (level - background[x])));
    }
  }
}

Image FrameFit::signal() const {
  Image signal = data_.pixels;
  for (size_t i = 0; i < signal.area(); ++i) signal[i] -= background_[i];
  return signal;
}

double FrameFit::typical_noise() const {
  double sum = 0;
  for (const float value : data_.pixels) sum += model_.noise.variance(value);
  return std::sqrt(sum / static_cast<double>(data_.pixels.area()));
}

Precision FrameFit::precision_in(Box box) const {
  const float level =
      background_(std::clamp(static_cast<int>((box.left + box.right) / 2), 0, data_.pixels.width() - 1),
                  std::clamp(static_cast<int>((box.top + box.bottom) / 2), 0, data_.pixels.height() - 1));
  return {static_cast<float>(model_.noise.slope), model_.noise.variance(level) * square(model_.spot_width())};
}

float FrameFit::significance(Molecule molecule) {
  // The residual's part cancels between adding and taking away, which leaves the weighted square of the spot.
  const float adding = try_change(std::array{molecule});
  molecule.light = -molecule.light;
  return std::sqrt(std::max(adding + try_change(std::array{molecule}), 0.0F));
}

/// Calls `visit(pixel, residual, molecules' light, camera's variance)`.
template <typename Visit>
void FrameFit::for_each_used_pixel(Visit visit) const {
  for (int y = 0; y < data_.pixels.height(); ++y) {
    for (int x = 0; x < data_.pixels.width(); ++x) {
      if (used_(x, y) == 0) continue;
      const float residual = *residual_.at(x, y);
      const float level = data_.pixels(x, y) - residual;
      const float extra = data_.extra_variance.empty() ? 0 : data_.extra_variance(x, y);
      visit(Pixel{x, y}, residual, level - background_(x, y), model_.noise.variance(level) + extra);
    }
  }
}

Image FrameFit::normalized_residual() const {
  Image normalized(size());
  for_each_used_pixel(
      [&](Pixel p, float residual, float, float variance) { normalized(p.x, p.y) = residual / std::sqrt(variance); });
  return normalized;
}

ResidualSums FrameFit::residual_sums() const {
  ResidualSums sums;
  for_each_used_pixel([&](Pixel, float residual, float light, float variance) { sums.add(residual, light, variance); });
  sums.masked_pixels = static_cast<double>(data_.pixels.area()) - sums.lit_pixels - sums.dark_pixels;
  return sums;
}

ShapeErrorSums FrameFit::shape_error_sums() const {
  ShapeErrorSums sums;
  for_each_used_pixel([&](Pixel p, float residual, float light, float variance) {
    sums.add(residual, light, variance, *weight_.at(p.x, p.y));
  });
  return sums;
}

}  // namespace sparseloc
