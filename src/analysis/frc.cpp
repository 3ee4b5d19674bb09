#include "analysis/frc.h"

#include "core/fft.h"
#include "core/filters.h"
#include "core/numeric.h"
#include "core/parallel.h"

namespace sparseloc {
namespace {

constexpr int kFrcSide = 1024;
constexpr double kFrcPixelNm = 4;
constexpr int kFineSide = 512;
constexpr double kFinePixelNm = 0.5;

struct Ring {
  double cross = 0;
  double first = 0;
  double second = 0;

  double correlation() const { return first > 0 && second > 0 ? cross / std::sqrt(first * second) : 0; }
};

std::vector<Ring> sum_rings(const Spectrum& a, const Spectrum& b) {
  std::vector<Ring> rings(a.height() / 2);
  for (int y = 0; y < a.height(); ++y) {
    const int ky = std::min(y, a.height() - y);
    // The axes hold the edges of the field, which both halves share whatever the sample.
    for (int x = 1; x < a.width() && ky > 0; ++x) {
      const auto number = static_cast<size_t>(std::lrint(std::sqrt(static_cast<float>(x * x + ky * ky))));
      if (number >= rings.size()) break;
      const auto dot = [](std::complex<double> p, std::complex<double> q) {
        return p.real() * q.real() + p.imag() * q.imag();
      };
      rings[number].cross += dot(a(x, y), b(x, y));
      rings[number].first += dot(a(x, y), a(x, y));
      rings[number].second += dot(b(x, y), b(x, y));
    }
  }
  return rings;
}

/// Appends the rings that lie beyond the curve's end.
void extend(FrcCurve& curve, const std::array<Image, 2>& halves, double pixel_nm, double drift_error_nm) {
  const Fft fft(halves[0].size());
  std::array<Spectrum, 2> spectra;
  parallel_for(2, [&](size_t half) { spectra.at(half) = fft.forward(halves.at(half)); });
  const std::vector<Ring> rings = sum_rings(spectra[0], spectra[1]);
  constexpr int kFirstRing = 4;
  for (int ring = kFirstRing; ring < std::ssize(rings); ++ring) {
    const double cycles_per_um = 1000 * ring / (fft.size().width * pixel_nm);
    if (!curve.cycles_per_um.empty() && cycles_per_um <= curve.cycles_per_um.back()) continue;
    // Neighbouring rings are averaged, or noise would make the curve cross early.
    const int reach = std::min(2 + ring / 25, static_cast<int>(rings.size()) - 1 - ring);
    double sum = 0;
    for (int other = ring - reach; other <= ring + reach; ++other) sum += rings[other].correlation();
    curve.cycles_per_um.push_back(cycles_per_um);
    const double measured = sum / (2 * reach + 1);
    const double signal = measured * std::exp(-2 * square(2 * kPi * cycles_per_um / 1000 * drift_error_nm));
    curve.correlation.push_back(signal / std::max(1 - measured + signal, 1e-12));
  }
}

size_t first_below_threshold(const FrcCurve& curve) {
  return std::ranges::find_if(curve.correlation, [](double c) { return c < FrcCurve::kThreshold; }) -
         curve.correlation.begin();
}

}  // namespace

Frc::Frc(FrameRange frames) : first_frame_(frames.first), block_frames_(std::clamp(frames.count() / 8, 1, 1000)) {
  parallel_for(2, [&](size_t half) {
    halves_.at(half) = Image({kFrcSide, kFrcSide});
    fine_halves_.at(half) = Image({kFineSide, kFineSide});
  });
}

void Frc::add(const Localization& row) {
  const size_t half = (tracks_.add(row).first - first_frame_) / block_frames_ % 2;
  deposit_wrapped(halves_.at(half), row.x_nm / kFrcPixelNm, row.y_nm / kFrcPixelNm, 1);
  deposit_wrapped(fine_halves_.at(half), row.x_nm / kFinePixelNm, row.y_nm / kFinePixelNm, 1);
  ++counts_.at(half);
}

FrcCurve Frc::curve(double drift_error_nm) const {
  constexpr int64_t kLeastInHalf = 100;
  FrcCurve curve;
  if (std::min(counts_[0], counts_[1]) < kLeastInHalf) return curve;
  extend(curve, halves_, kFrcPixelNm, drift_error_nm);
  // Near its limit a grid blurs what it shows, and folds in what is finer.
  if (const size_t trusted = 2 * curve.correlation.size() / 3; first_below_threshold(curve) > trusted) {
    curve.cycles_per_um.resize(trusted);
    curve.correlation.resize(trusted);
    extend(curve, fine_halves_, kFinePixelNm, drift_error_nm);
  }
  if (const size_t below = first_below_threshold(curve); below > 0 && below < curve.correlation.size()) {
    const double back =
        (FrcCurve::kThreshold - curve.correlation[below]) / (curve.correlation[below - 1] - curve.correlation[below]);
    curve.resolution_nm = 1000 / std::lerp(curve.cycles_per_um[below], curve.cycles_per_um[below - 1], back);
  }
  return curve;
}

}  // namespace sparseloc
