#include "model/psf/psf.h"

#include <numeric>

namespace sparseloc {
namespace {

constexpr double kGaussianRadiusSigmas = 4;
/// The third dark ring. The 6% of the light beyond it is so spread out that it acts as background.
constexpr double kAiryRadiusSigmas = 7.41;
constexpr int kCellsPerSigma = 8;
/// The share of the PSF's norm that the separable terms may leave out.
constexpr double kSeparationTolerance = 3e-3;

}  // namespace

Profile::Profile(const std::vector<double>& masses, double start, double step)
    : sums_(masses.size() + 1), start_(start), step_(step) {
  std::partial_sum(masses.begin(), masses.end(), sums_.begin() + 1);
}

double Profile::cumulative(double position) const {
  const int last = static_cast<int>(sums_.size()) - 1;
  const double index = std::clamp((position - start_) / step_, 0.0, static_cast<double>(last));
  const int below = static_cast<int>(index);
  // Lagrange interpolation of a high order, because a measured PSF may have only one cell a camera pixel.
  constexpr int kReach = 4;
  double value = 0;
  for (int node = below - kReach + 1; node <= below + kReach; ++node) {
    double numerator = sums_[std::clamp(node, 0, last)];
    double denominator = 1;
    for (int other = below - kReach + 1; other <= below + kReach; ++other) {
      if (other == node) continue;
      numerator *= index - other;
      denominator *= node - other;
    }
    value += numerator / denominator;
  }
  return value;
}

Psf::Psf(const PsfModel& model, double pixel_size_nm) : sigma_(model.sigma_nm() / pixel_size_nm) {
  const double step = model.step_per_fwhm * model.fwhm_nm / pixel_size_nm;
  switch (model.shape) {
    case PsfShape::gaussian: set_gaussian(); break;
    case PsfShape::airy:
      set_radial([&](double r) { return airy_intensity(r, sigma_ * kFwhmPerSigma); }, kAiryRadiusSigmas * sigma_);
      break;
    case PsfShape::radial: {
      double total = 0;
      for (size_t i = 0; i < model.profile.size(); ++i) {
        total += model.profile[i] * 2 * kPi * static_cast<double>(i) * square(step);
      }
      set_radial([&](double r) { return interpolate(model.profile, r / step) / total; },
                 static_cast<double>(model.profile.size() - 1) * step);
      break;
    }
    case PsfShape::image: set_image(model.image, step); break;
  }
}

void Psf::set_gaussian() {
  radius_ = kGaussianRadiusSigmas * sigma_;
  const double step = 1.0 / kCellsPerSigma;
  std::vector<double> masses(static_cast<size_t>(2 * kGaussianRadiusSigmas * kCellsPerSigma));
  for (size_t i = 0; i < masses.size(); ++i) {
    const double from = static_cast<double>(i) * step - kGaussianRadiusSigmas;
    masses[i] = normal_cdf(from + step) - normal_cdf(from);
  }
  const Profile profile(masses, -radius_, step * sigma_);
  terms_.push_back({profile, profile});
}

void Psf::set_radial(const std::function<double(double)>& intensity, double radius) {
  radius_ = radius;
  const int cells = 2 * static_cast<int>(std::ceil(radius / sigma_ * kCellsPerSigma));
  const double step = 2 * radius / cells;
  Grid<double> masses({cells, cells});
  for (int y = 0; y < cells; ++y) {
    for (int x = 0; x < cells; ++x) {
      masses(x, y) = intensity(std::hypot((x + 0.5) * step - radius, (y + 0.5) * step - radius)) * square(step);
    }
  }
  add_terms(masses, -radius, -radius, step);
}

void Psf::set_image(const Image& image, double step) {
  // The centre is that of the spot's upper part, which noise and a lopsided crop hardly move.
  const float cut = *std::max_element(image.begin(), image.end()) / 10;
  const double total = std::accumulate(image.begin(), image.end(), 0.0);
  Grid<double> masses(image.size());
  double weight = 0;
  double centre_x = 0;
  double centre_y = 0;
  for (int y = 0; y < image.height(); ++y) {
    for (int x = 0; x < image.width(); ++x) {
      masses(x, y) = image(x, y) / total;
      const double above = std::max(image(x, y) - cut, 0.0F);
      weight += above;
      centre_x += above * (x + 0.5) * step;
      centre_y += above * (y + 0.5) * step;
    }
  }
  centre_x /= weight;
  centre_y /= weight;
  radius_ = std::max({centre_x, centre_y, image.width() * step - centre_x, image.height() * step - centre_y});
  radius_ = std::min(radius_, kAiryRadiusSigmas * sigma_);
  add_terms(masses, -centre_x, -centre_y, step);
}

void Psf::add_terms(const Grid<double>& masses, double left, double top, double step) {
  for (const OuterProduct& term : low_rank_terms(masses, kSeparationTolerance, kMaxTerms)) {
    terms_.push_back({Profile(term.across, left, step), Profile(term.down, top, step)});
  }
}

double Psf::light_in_square(double x, double y, double side) const {
  const auto integral = [&](const Profile& profile, double centre) {
    return profile.integral(std::clamp(centre - side / 2, -radius_, radius_),
                            std::clamp(centre + side / 2, -radius_, radius_));
  };
  double light = 0;
  for (const Term& term : terms_) light += integral(term.across, x) * integral(term.down, y);
  return light;
}

double Psf::measure_fwhm() const {
  const double step = radius_ / 2000;
  const double half = light_in_square(0, 0, step) / 2;
  const auto reach = [&](double dx, double dy) {
    double distance = step;
    while (distance < radius_ && light_in_square(dx * distance, dy * distance, step) > half) distance += step;
    return distance;
  };
  return std::sqrt((reach(1, 0) + reach(-1, 0)) * (reach(0, 1) + reach(0, -1)));
}

}  // namespace sparseloc
