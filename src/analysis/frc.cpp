#include "analysis/frc.h"

#include "core/fft.h"
#include "core/filters.h"
#include "core/numeric.h"
#include "core/parallel.h"

namespace sparseloc {
namespace {

constexpr int kSide = 1024;
constexpr double kFrcPixelNm = 4;
constexpr int kRings = kSide / 2;

struct Ring {
  double cross = 0;
  double first = 0;
  double second = 0;

  double correlation() const { return first > 0 && second > 0 ? cross / std::sqrt(first * second) : 0; }
};

std::vector<Ring> sum_rings(const Spectrum& a, const Spectrum& b) {
  std::vector<Ring> rings(kRings);
  for (int y = 0; y < kSide; ++y) {
    const int ky = std::min(y, kSide - y);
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

}  // namespace

Frc::Frc(FrameRange frames) : first_frame_(frames.first), block_frames_(std::clamp(frames.count() / 8, 1, 1000)) {
  parallel_for(2, [&](size_t half) { halves_.at(half) = Image({kSide, kSide}); });
}

void Frc::add(const Localization& row) {
  const size_t half = (tracks_.add(row).first - first_frame_) / block_frames_ % 2;
  deposit_wrapped(halves_.at(half), row.x_nm / kFrcPixelNm, row.y_nm / kFrcPixelNm, 1);
  ++counts_.at(half);
}

FrcCurve Frc::curve() const {
  constexpr int64_t kLeastInHalf = 100;
  FrcCurve curve;
  if (std::min(counts_[0], counts_[1]) < kLeastInHalf) return curve;
  const Fft fft({kSide, kSide});
  std::array<Spectrum, 2> spectra;
  parallel_for(2, [&](size_t half) { spectra.at(half) = fft.forward(halves_.at(half)); });
  const std::vector<Ring> rings = sum_rings(spectra[0], spectra[1]);

  constexpr int kFirstRing = 4;
  for (int ring = kFirstRing; ring < kRings; ++ring) {
    // Neighbouring rings are averaged, or noise would make the curve cross early.
    const int reach = std::min(2 + ring / 25, kRings - 1 - ring);
    double sum = 0;
    for (int other = ring - reach; other <= ring + reach; ++other) sum += rings[other].correlation();
    curve.cycles_per_um.push_back(1000 * ring / (kSide * kFrcPixelNm));
    curve.correlation.push_back(sum / (2 * reach + 1));
  }
  const auto below = std::find_if(curve.correlation.begin(), curve.correlation.end(),
                                  [](double c) { return c < FrcCurve::kThreshold; });
  if (below != curve.correlation.begin() && below != curve.correlation.end()) {
    const double ring = kFirstRing + static_cast<double>(below - curve.correlation.begin()) -
                        (FrcCurve::kThreshold - below[0]) / (below[-1] - below[0]);
    curve.resolution_nm = kSide * kFrcPixelNm / ring;
  }
  return curve;
}

}  // namespace sparseloc
