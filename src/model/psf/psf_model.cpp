#include "model/psf/psf_model.h"

#include <numeric>

#include "core/error.h"
#include "model/psf/psf.h"

namespace sparseloc {

void check_fwhm(double fwhm_nm, double pixel_size_nm) {
  const double pixels = fwhm_nm / pixel_size_nm;
  if (pixels >= kNarrowestFwhmPixels && pixels <= kWidestFwhmPixels) return;
  fail<UsageError>(
      "a FWHM of {:.5g} nm is {:.3g} pixels of {:.5g} nm, outside {} to {}; --fwhm and --pixel-size are both in nm",
      fwhm_nm, pixels, pixel_size_nm, kNarrowestFwhmPixels, kWidestFwhmPixels);
}

double airy_intensity(double radius, double fwhm) {
  const double cutoff = kAiryCutoffTimesFwhm / fwhm;
  const double v = kPi * cutoff * radius;
  return kPi * square(cutoff) / 4 * (v < 1e-6 ? 1 : square(2 * ::j1(v) / v));
}

PsfModel radial_psf(std::vector<double> profile, double step_nm) {
  const double half = profile.front() / 2;
  size_t below = 1;
  while (below + 1 < profile.size() && profile[below] > half) ++below;
  const double radius = static_cast<double>(below) - (half - profile[below]) / (profile[below - 1] - profile[below]);
  return {.shape = PsfShape::radial,
          .fwhm_nm = 2 * radius * step_nm,
          .step_per_fwhm = 1 / (2 * radius),
          .profile = std::move(profile)};
}

void check_psf_picture(const Image& picture) {
  constexpr int kMinSide = 3;
  constexpr int kMaxSide = 512;
  if (std::min(picture.width(), picture.height()) < kMinSide ||
      std::max(picture.width(), picture.height()) > kMaxSide) {
    fail("it is {}x{} pixels; crop it around one spot, to {}..{} pixels a side", picture.width(), picture.height(),
         kMinSide, kMaxSide);
  }
  if (!std::all_of(picture.begin(), picture.end(), [](float value) { return std::isfinite(value); })) {
    fail("it has pixels that are not finite numbers");
  }
  const double total = std::accumulate(picture.begin(), picture.end(), 0.0);
  if (total <= 0 || total < *std::max_element(picture.begin(), picture.end()) / 2)
    fail("it shows no spot above its background");
}

PsfModel image_psf(Image picture, double step_nm) {
  check_psf_picture(picture);
  const Rect interior = Rect::covering(picture.size()).grown(-1);
  std::vector<float> border;
  for (int y = 0; y < picture.height(); ++y) {
    for (int x = 0; x < picture.width(); ++x) {
      if (!interior.contains({x, y})) border.push_back(picture(x, y));
    }
  }
  const float background = quantile(border, 0.5);
  const float peak = *std::max_element(picture.begin(), picture.end()) - background;
  if (quantile(border, 1.0) - background >= peak / 2)
    fail("it does not show one spot on a dark border; crop it around one bead");
  for (float& value : picture) value -= background;
  check_psf_picture(picture);
  // Until its width is known, the whole picture has to count as within the spot.
  const double side = std::max(picture.width(), picture.height());
  PsfModel model{
      .shape = PsfShape::image, .fwhm_nm = side * step_nm, .step_per_fwhm = 1 / side, .image = std::move(picture)};
  const double fwhm_steps = Psf(model, step_nm).measure_fwhm();
  model.fwhm_nm = fwhm_steps * step_nm;
  model.step_per_fwhm = 1 / fwhm_steps;
  return model;
}

}  // namespace sparseloc
