#include "model/psf/pupil.h"

#include <complex>
#include <numeric>

#include "core/fft.h"
#include "core/numeric.h"
#include "core/parallel.h"

namespace sparseloc {
namespace {

constexpr int kPupilGrid = 128;
/// Samples that are kept on each side of the molecule. Light wraps round the grid, but hardly comes this far in.
constexpr int kKeptSamples = 48;

struct PupilPoint {
  Pixel place;  ///< From the middle.
  double amplitude;
  double phase;
  double phase_per_depth;
  double decay = 0;  ///< Beyond the critical angle, for each unit of height above the coverslip.
  double miss = 0;   ///< How far from the molecule its ray lands, in widths of the grid.
  double miss_per_depth = 0;
};

double aberration(const Pupil& p, double x, double y) {
  const double r2 = x * x + y * y;
  const double astigmatism_0 = x * x - y * y;
  const double astigmatism_45 = 2 * x * y;
  return std::sqrt(6) * (p[Pupil::astigmatism_0] * astigmatism_0 + p[Pupil::astigmatism_45] * astigmatism_45) +
         std::sqrt(8) * (3 * r2 - 2) * (p[Pupil::coma_x] * x + p[Pupil::coma_y] * y) +
         std::sqrt(5) * p[Pupil::spherical] * ((6 * r2 - 6) * r2 + 1) +
         std::sqrt(7) * p[Pupil::second_spherical] * (((20 * r2 - 30) * r2 + 12) * r2 - 1) +
         std::sqrt(8) *
             (p[Pupil::trefoil_x] * x * (x * x - 3 * y * y) + p[Pupil::trefoil_y] * y * (3 * x * x - y * y)) +
         std::sqrt(10) * (4 * r2 - 3) *
             (p[Pupil::second_astigmatism_0] * astigmatism_0 + p[Pupil::second_astigmatism_45] * astigmatism_45) +
         std::sqrt(12) * ((10 * r2 - 12) * r2 + 3) * (p[Pupil::second_coma_x] * x + p[Pupil::second_coma_y] * y);
}

/// The axial part of a ray's direction, over the NA.
double axial(double aperture, double r2) { return std::sqrt(std::max(1 / square(aperture) - r2, 0.0)); }

/// The ray runs through `height` of the sample in place of the oil that the stage has taken away.
void enter_sample(const Pupil& pupil, double r2, double stage_per_depth, double grid_width, PupilPoint& point) {
  const double inside = axial(pupil.sample_aperture, r2);
  const double oil = axial(pupil[Pupil::aperture], r2);
  point.phase += 2 * kPi * pupil[Pupil::height] * (inside - stage_per_depth * oil);
  point.phase_per_depth = 2 * kPi * inside;
  point.decay = 2 * kPi * std::sqrt(std::max(r2 - 1 / square(pupil.sample_aperture), 0.0));
  if (point.decay > 0) return;
  point.miss_per_depth = std::sqrt(r2) / std::max(inside, 0.1) / grid_width;
  point.miss = pupil[Pupil::height] * (point.miss_per_depth - stage_per_depth * std::sqrt(r2) / oil / grid_width);
}

std::vector<PupilPoint> sample_pupil(const Pupil& pupil, double step) {
  const double radius = pupil[Pupil::cutoff] * step * kPupilGrid;
  const int reach = std::min(static_cast<int>(radius + 1), kPupilGrid / 4);
  const double stage_per_depth = pupil.stage_per_depth();
  std::vector<PupilPoint> points;
  for (int y = -reach; y <= reach; ++y) {
    for (int x = -reach; x <= reach; ++x) {
      const double distance = std::hypot(x, y);
      // A soft rim keeps the PSF a smooth function of the cut-off.
      const double covered = std::min(radius + 0.5 - distance, 1.0);
      if (covered <= 0) continue;
      const double inwards = 1 / std::max(distance - 0.25, radius);
      const double r2 = std::min(square(distance * inwards), 1.0);
      points.push_back({{x, y},
                        covered * std::exp(-pupil[Pupil::apodization] * r2),
                        aberration(pupil, x * inwards, y * inwards) +
                            2 * kPi * (x * pupil.tilt[0] + y * pupil.tilt[1]) / (step * kPupilGrid),
                        2 * kPi * axial(pupil[Pupil::aperture], r2)});
      if (pupil.sample_aperture > 0) enter_sample(pupil, r2, stage_per_depth, radius, points.back());
    }
  }
  return points;
}

/// What the blur, the halo and the camera's pixel do to the intensity's transform.
Image transfer_function(const Pupil& pupil, double step) {
  const auto along = [&](double variance) {
    std::vector<double> factors(kPupilGrid);
    for (int i = 0; i < kPupilGrid; ++i) {
      const double f = Fft::frequency(i, kPupilGrid) / step;
      factors[i] = (i == 0 ? 1 : std::sin(kPi * f) / (kPi * f)) *
                   std::exp(-2 * square(kPi * f / pupil[Pupil::cutoff]) * variance);
    }
    return factors;
  };
  const std::vector<double> core = along(pupil[Pupil::blur_variance]);
  const std::vector<double> halo = along(square(pupil[Pupil::halo_width]));
  Image transfer({kPupilGrid / 2 + 1, kPupilGrid});
  for (int y = 0; y < transfer.height(); ++y) {
    for (int x = 0; x < transfer.width(); ++x)
      transfer(x, y) = static_cast<float>(std::lerp(core[x] * core[y], halo[x] * halo[y], pupil[Pupil::halo_share]));
  }
  return transfer;
}

/// |FT(pupil)|^2, from the real transforms of the pupil's two parts.
Image intensity_at(const std::vector<PupilPoint>& points, double height, double depth, const Fft& fft) {
  const double above_glass = std::max(height < 0 ? -height - depth : height + depth, 0.0);
  const int side = fft.size().width;
  Image real(fft.size());
  Image imaginary(fft.size());
  for (const PupilPoint& point : points) {
    // A ray that lands beyond the grid would wrap round it.
    const double kept = 1 / (1 + square(square(square((point.miss + depth * point.miss_per_depth) / 0.45))));
    const double passed = point.decay > 0 ? std::exp(-point.decay * above_glass) : 1;
    const auto field = std::polar(static_cast<float>(point.amplitude * kept * passed),
                                  static_cast<float>(point.phase + depth * point.phase_per_depth));
    const Pixel place{(point.place.x + side) % side, (point.place.y + side) % side};
    real(place.x, place.y) = field.real();
    imaginary(place.x, place.y) = field.imag();
  }
  const Spectrum a = fft.forward(real);
  const Spectrum b = fft.forward(imaginary);
  Image& intensity = real;
  for (int y = 0; y < side; ++y) {
    float* mirrored = intensity.row((side - y) % side);
    for (int x = 0; x < a.width(); ++x) {
      const std::complex<float> p = a(x, y);
      const std::complex<float> q = b(x, y);
      intensity(x, y) = square(p.real() - q.imag()) + square(p.imag() + q.real());
      mirrored[x == 0 ? 0 : side - x] = square(p.real() + q.imag()) + square(p.imag() - q.real());
    }
  }
  return intensity;
}

}  // namespace

const std::array<Pupil::Range, Pupil::kTerms> Pupil::kRanges{{{"cutoff", 0.02, 0.48, 0.03},
                                                              {"blur", 0, 0.12, 0.025},
                                                              {"apodization", -1, 4, 0.7},
                                                              {"halo_share", 0, 0.5, 0.15},
                                                              {"halo_width", 0.4, 1.6, 0.3},
                                                              {"aperture", 0.6, 0.99, 0.05},
                                                              {"astigmatism_0", -2, 2, 0.5},
                                                              {"astigmatism_45", -2, 2, 0.5},
                                                              {"coma_x", -1, 1, 0.25},
                                                              {"coma_y", -1, 1, 0.25},
                                                              {"spherical", -1, 1, 0.25},
                                                              {"second_spherical", -1, 1, 0.15},
                                                              {"trefoil_x", -1, 1, 0.15},
                                                              {"trefoil_y", -1, 1, 0.15},
                                                              {"second_astigmatism_0", -1, 1, 0.1},
                                                              {"second_astigmatism_45", -1, 1, 0.1},
                                                              {"second_coma_x", -1, 1, 0.1},
                                                              {"second_coma_y", -1, 1, 0.1},
                                                              {"height", -40, 40, 2}}};

Pupil Pupil::ideal(double fwhm_pixels) {
  Pupil pupil;
  pupil[cutoff] = std::clamp(kAiryCutoffTimesFwhm / fwhm_pixels / 2, kRanges[cutoff].low, kRanges[cutoff].high);
  pupil[halo_width] = 0.9;
  pupil[aperture] = 1.4 / 1.518;
  return pupil;
}

double Pupil::stage_per_depth() const {
  if (sample_aperture == 0) return 1;
  // The slope that leaves the least variance of the phase over the rays that leave the sample.
  constexpr int kRings = 64;
  std::array<double, 4> sums{};
  for (int ring = 0; ring < kRings; ++ring) {
    const double r2 = (ring + 0.5) / kRings * std::min(1 / square(sample_aperture), 1.0);
    const double oil = axial(values[aperture], r2);
    const double inside = axial(sample_aperture, r2);
    sums = {sums[0] + oil, sums[1] + inside, sums[2] + oil * oil, sums[3] + oil * inside};
  }
  return (kRings * sums[3] - sums[0] * sums[1]) / (kRings * sums[2] - square(sums[0]));
}

PsfStack Pupil::stack(double pixel_size_nm, int planes, double depth_range, double scale_cutoff) const {
  const double depth_step = planes > 1 ? 2 * depth_range / (planes - 1) : 0;
  const double first_depth = planes > 1 ? -depth_range : 0;
  const double unit_nm = pixel_size_nm / values[cutoff];
  // Half a pixel, or more for a spot of more than four.
  const double step = 0.5 * std::ceil(0.13 / (scale_cutoff > 0 ? scale_cutoff : values[cutoff]));
  PsfStack result{std::vector<Image>(planes), step, first_depth * unit_nm, depth_step * unit_nm};
  const std::vector<PupilPoint> points = sample_pupil(*this, step);
  const Image transfer = transfer_function(*this, step);
  const Fft fft({kPupilGrid, kPupilGrid});
  // The intensity has no frequency beyond twice the pupil's radius, so a coarser grid holds all of it.
  const int band = std::min(-2 * points.front().place.y, kPupilGrid / 2);
  const int side = std::min(round_up(2 * band + 1, 16), kPupilGrid);
  const Fft coarse({side, side});
  parallel_for(planes, [&](int plane) {
    const Spectrum own = coarse.forward(intensity_at(points, values[height], first_depth + plane * depth_step, coarse));
    const auto scale = static_cast<float>(1 / (own[0].real() * square(step)));
    Spectrum spectrum(transfer.size());
    for (int frequency = -band; frequency <= band; ++frequency) {
      const int y = (frequency + kPupilGrid) % kPupilGrid;
      for (int x = 0; x <= band; ++x) spectrum(x, y) = own(x, (frequency + side) % side) * (scale * transfer(x, y));
    }
    const Image wrapped = fft.inverse(std::move(spectrum));
    Image& kept = result.planes[plane] = Image({2 * kKeptSamples + 1, 2 * kKeptSamples + 1});
    for (int y = 0; y < kept.height(); ++y) {
      const float* row = wrapped.row((y - kKeptSamples + kPupilGrid) % kPupilGrid);
      std::copy_n(row, kKeptSamples + 1, std::copy_n(row + kPupilGrid - kKeptSamples, kKeptSamples, kept.row(y)));
    }
  });
  return result;
}

}  // namespace sparseloc
