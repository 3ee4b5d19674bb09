#include "calibrate/psf/psf_fit.h"

#include <array>

#include "core/linear_algebra.h"
#include "core/log.h"
#include "core/parallel.h"
#include "model/psf/otf.h"

namespace sparseloc {
namespace {

/// Fits amplitude * |OTF|^2 + floor to the logarithm of a spectrum. The first two parameters are the logarithms of
/// amplitude and floor, and the rest are the OTF's.
class SpectrumModel {
 public:
  explicit SpectrumModel(const PowerSpectrum& spectrum) : tile_(spectrum.tile), size_(spectrum.power.size()) {
    // The lowest frequencies hold changes of the background, and the window's own width.
    const double lowest = std::max(0.045, 2.5 / std::min(tile_.width, tile_.height));
    for (int y = 0; y < size_.height; ++y) {
      for (int x = 0; x < size_.width; ++x) {
        const double kx = static_cast<double>(x) / tile_.width;
        const double ky = static_cast<double>(y) / tile_.height;
        for (const double fx : {kx, 1 - kx}) {
          for (const double fy : {ky, 1 - ky})
            aliases_.push_back({std::hypot(fx, fy) * kTableSteps, square(sinc(fx) * sinc(fy))});
        }
        // The axes also hold row and column noise, which a CMOS camera has plenty of.
        if (std::hypot(kx, ky) < lowest || x < 2 || y < 2) continue;
        bins_.push_back({{x, y}, std::hypot(kx, ky), spectrum.power(x, y)});
        peak_ = std::max(peak_, spectrum.power(x, y));
      }
    }
    for (Bin& bin : bins_) bin.power = bin.power / peak_ + kDynamicRange;
  }

  bool is_usable() const { return bins_.size() >= 20 && peak_ > 0; }
  double count() const { return static_cast<double>(bins_.size()); }

  double floor_guess() const { return quantile_of(bins_, &Bin::power, 0.2); }

  std::vector<double> log_ratios(const OtfFamily& family, const std::vector<double>& parameters) const {
    const Grid<double> signal = signal_power(family(std::span(parameters).subspan(2)));
    const double amplitude = std::exp(parameters[0]);
    const double floor = std::exp(parameters[1]) + kDynamicRange;
    std::vector<double> ratios;
    ratios.reserve(bins_.size());
    for (const Bin& bin : bins_)
      ratios.push_back(std::log(bin.power / (amplitude * windowed(signal, bin.place) + floor)));
    return ratios;
  }

  /// Returns the sum of squares.
  double fit(const OtfFamily& family, std::vector<double>& parameters) const {
    return fit_least_squares([&](const std::vector<double>& p) { return log_ratios(family, p); }, parameters);
  }

  SpectrumCurve curve(const OtfFamily& family, const std::vector<double>& parameters, double pixel_size_nm) const {
    const std::vector<double> ratios = log_ratios(family, parameters);
    const int rings_per_cycle = std::min(tile_.width, tile_.height);
    std::vector<std::array<double, 3>> rings(rings_per_cycle);
    for (size_t i = 0; i < bins_.size(); ++i) {
      auto& [count, measured, fitted] = rings[std::lround(bins_[i].frequency * rings_per_cycle)];
      count += 1;
      measured += std::log(bins_[i].power);
      fitted += std::log(bins_[i].power) - ratios[i];
    }
    SpectrumCurve curve;
    const double floor = std::exp(parameters[1]) + kDynamicRange;
    for (int ring = 0; ring < rings_per_cycle; ++ring) {
      const auto [count, measured, fitted] = rings[ring];
      if (count == 0) continue;
      curve.cycles_per_um.push_back(1000.0 * ring / rings_per_cycle / pixel_size_nm);
      curve.measured.push_back(std::exp(measured / count) / floor);
      curve.fitted.push_back(std::exp(fitted / count) / floor);
    }
    return curve;
  }

 private:
  static constexpr int kTableSteps = 400;
  /// Keeps the far tail of a movie without noise from ruling the fit.
  static constexpr double kDynamicRange = 1e-5;

  struct Bin {
    Pixel place;
    double frequency;
    double power;
  };
  /// One of the frequencies that the camera's sampling folds onto a bin.
  struct Alias {
    double table_index;
    double pixel_response;
  };

  static double sinc(double f) { return f == 0 ? 1 : std::sin(kPi * f) / (kPi * f); }

  Grid<double> signal_power(const Otf& otf) const {
    std::vector<double> table(3 * kTableSteps / 2);
    for (size_t i = 0; i < table.size(); ++i) table[i] = square(otf(static_cast<double>(i) / kTableSteps));
    Grid<double> power(size_);
    for (size_t i = 0; i < aliases_.size(); ++i)
      power[i / 4] += aliases_[i].pixel_response * interpolate(table, aliases_[i].table_index);
    return power;
  }

  /// The Hann window spreads each bin's power over its neighbours.
  double windowed(const Grid<double>& power, Pixel p) const {
    const int right = p.x + 1 < size_.width ? p.x + 1 : p.x - 1;
    const auto along = [&](int y) { return power(p.x - 1, y) + 4 * power(p.x, y) + power(right, y); };
    return (along(p.y - 1) + 4 * along(p.y) + along(p.y + 1 < size_.height ? p.y + 1 : p.y - 1)) / 36;
  }

  Size tile_;
  Size size_;
  double peak_ = 0;
  std::vector<Bin> bins_;
  std::vector<Alias> aliases_;
};

struct Candidate {
  OtfFamily family;
  std::vector<double> parameters;
  double squares = 0;
};

Candidate best_from(const SpectrumModel& model, const OtfFamily& family,
                    const std::vector<std::vector<double>>& starts) {
  std::vector<Candidate> candidates(starts.size());
  parallel_for(static_cast<int>(starts.size()), [&](size_t i) {
    candidates[i] = {family, starts[i]};
    candidates[i].squares = model.fit(family, candidates[i].parameters);
  });
  return std::ranges::min(candidates, {}, &Candidate::squares);
}

}  // namespace

const PsfFit& PsfFits::best() const {
  const PsfFit& simple = airy.misfit < gaussian.misfit ? airy : gaussian;
  return simple.misfit > 0.03 ? radial : simple;
}

std::optional<PsfFits> fit_psf(const PowerSpectrum& spectrum, double pixel_size_nm) {
  constexpr double kNarrowest = 0.45;
  constexpr double kWidest = 6;
  constexpr double kMostWidthError = 0.08;
  const SpectrumModel model(spectrum);
  if (!model.is_usable()) return std::nullopt;
  const double floor = std::log(model.floor_guess());
  const Candidate gaussian = best_from(model, gaussian_otf, {{0, floor, 0}, {0, floor, 1}});
  const double width = gaussian.parameters[2];
  if (!(width > std::log(kNarrowest) && width < std::log(kWidest))) return std::nullopt;
  const double a = gaussian.parameters[0];
  const double f = gaussian.parameters[1];
  Candidate airy;
  Candidate halo;
  parallel_both([&] { airy = best_from(model, airy_otf, {gaussian.parameters}); },
                [&] {
                  halo = best_from(model, gaussian_halo_otf, {{a, f, width - 0.05, -1, 0}});
                });
  const Candidate mixed = best_from(
      model, mixed_otf, {{a, f, width, -1.5, width - 0.05, -1, 0}, {a, f, airy.parameters[2], 2, width, -2, 0}});

  // The window makes about four bins share each independent value.
  const double chance = 4 * mixed.squares / model.count();
  // An Airy part's long tails hardly show in the spectrum, so it has to earn its place.
  const Candidate& radial = halo.squares - mixed.squares < 10 * chance ? halo : mixed;
  constexpr double kTrialStep = 0.05;
  const auto wider = [&](std::span<const double>) { return gaussian_otf(std::array{width + kTrialStep}); };
  const double rise = best_from(model, wider, {{a, f}}).squares - gaussian.squares;
  const double width_error = kTrialStep * std::sqrt(chance / std::max(rise, 1e-30));
  if (!(width_error < kMostWidthError)) return std::nullopt;

  const auto describe = [&](const Candidate& candidate, PsfModel psf) {
    // Four more parameters rarely explain this much by chance.
    const double excess = candidate.squares - std::min({mixed.squares, gaussian.squares, airy.squares}) - 15 * chance;
    const double tie_break = 1e-9 * candidate.squares;
    PsfFit fit{std::move(psf), width_error, std::sqrt(std::max(excess, tie_break) / model.count()),
               model.curve(candidate.family, candidate.parameters, pixel_size_nm)};
    log_debug("{} PSF: FWHM {:.1f} nm +- {:.1f}%, misfit {:.3f}", name_of(fit.model.shape), fit.model.fwhm_nm,
              100 * width_error, fit.misfit);
    return fit;
  };
  const auto fwhm = [&](const Candidate& candidate) {
    return std::exp(candidate.parameters[2]) * kFwhmPerSigma * pixel_size_nm;
  };
  return PsfFits{describe(gaussian, {PsfShape::gaussian, fwhm(gaussian)}), describe(airy, {PsfShape::airy, fwhm(airy)}),
                 describe(radial, profile_of(radial.family(std::span(radial.parameters).subspan(2)), std::exp(width),
                                             pixel_size_nm))};
}

}  // namespace sparseloc
