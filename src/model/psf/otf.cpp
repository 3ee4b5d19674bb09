#include "model/psf/otf.h"

#include <array>

#include "core/numeric.h"

namespace sparseloc {
namespace {

/// A core and a wider Gaussian. That covers defocus and mild aberrations, and unlike a free-form curve it stays a
/// positive, decaying spot where the spectrum says little.
Otf with_halo(Otf core, double core_width, double share_logit, double width_logit) {
  return [core = std::move(core), halo = gaussian_otf(std::array{core_width + 0.2 + 0.8 * logistic(width_logit)}),
          halo_share = 0.7 * logistic(share_logit)](double k) { return std::lerp(core(k), halo(k), halo_share); };
}

}  // namespace

Otf gaussian_otf(std::span<const double> p) {
  return [sigma = std::exp(p[0])](double k) { return std::exp(-2 * square(kPi * sigma * k)); };
}

Otf airy_otf(std::span<const double> p) {
  return [cutoff = kAiryCutoffTimesFwhm / (kFwhmPerSigma * std::exp(p[0]))](double k) {
    const double v = std::min(k / cutoff, 1.0);
    return 2 / kPi * (std::acos(v) - v * std::sqrt(1 - v * v));
  };
}

Otf gaussian_halo_otf(std::span<const double> p) { return with_halo(gaussian_otf(p), p[0], p[1], p[2]); }

Otf mixed_otf(std::span<const double> p) {
  const double width = std::clamp(p[2], p[0] - 0.7, p[0] + 0.7);
  const auto core = [airy = airy_otf(p), gaussian = gaussian_otf(std::array{width}),
                     airy_share = logistic(p[1])](double k) { return std::lerp(gaussian(k), airy(k), airy_share); };
  return with_halo(core, width, p[3], p[4]);
}

PsfModel profile_of(const Otf& otf, double sigma, double pixel_size_nm) {
  constexpr int kStepsPerSigma = 16;
  constexpr int kFrequencies = 200;
  const double frequency_step = 1 / sigma / kFrequencies;
  std::vector<double> profile(7 * kStepsPerSigma + 1);
  for (int f = 0; f < kFrequencies; ++f) {
    const double k = (f + 0.5) * frequency_step;
    const double weight = otf(k) * k;
    for (size_t i = 0; i < profile.size() && weight > 1e-9; ++i) {
      profile[i] += weight * ::j0(2 * kPi * k * static_cast<double>(i) * sigma / kStepsPerSigma);
    }
  }
  const double peak = profile.front();
  for (double& value : profile) value = std::round(std::max(value / peak, 0.0) * 1e6) / 1e6;
  while (profile.back() < 2e-4) profile.pop_back();
  profile.push_back(0);
  return radial_psf(std::move(profile), sigma / kStepsPerSigma * pixel_size_nm);
}

}  // namespace sparseloc
