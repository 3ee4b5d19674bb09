#include "refine/dynamics.h"

namespace sparseloc {
namespace {

/// Steps should suit a molecule's light, but must not depend on it, or a trajectory could not be reversed. So they
/// depend on an anchor, drawn log-normally around the light with this spread, whose density joins the energy.
constexpr float kAnchorSpread = 0.25F;

/// Moves a coordinate, bouncing once off the ends of its range. False if it is still outside.
bool advance(float& position, float& momentum, float step, float low, float high) {
  position += step * momentum;
  if (position >= low && position < high) return true;
  position = 2 * (position < low ? low : high) - position;
  momentum = -momentum;
  return position >= low && position < high;
}

/// Brighter molecules take smaller steps along valleys that are just as long.
int steps_for(const FrameFit& fit, const BrightnessPrior& brightness) {
  const Box frame{0, 0, static_cast<float>(fit.size().width), static_cast<float>(fit.size().height)};
  const float steps = 0.3F / fit.precision_in(frame).of(brightness.quantile(0.5));
  return static_cast<int>(std::clamp(steps, 9.0F, 30.0F));
}

}  // namespace

Dynamics::Dynamics(FrameFit& fit, const BrightnessPrior& brightness, const Intensity& intensity, Random& random)
    : fit_(fit),
      brightness_(brightness),
      intensity_(intensity),
      random_(random),
      least_steps_(steps_for(fit, brightness)) {}

void Dynamics::run(Box box, std::span<Molecule> molecules) {
  if (molecules.empty()) return;
  box_ = box;
  launch(molecules);
  open_window();
  float misfit = misfit_and_forces();
  const double initial_energy = energy(misfit);
  // A length that varies keeps stiff directions from coming back to where they started.
  const int steps = least_steps_ + random_.below(least_steps_);
  for (int step = 0; step < steps; ++step) {
    kick(step == 0 ? 0.5F : 1);
    if (!drift()) return;
    misfit = misfit_and_forces();
  }
  kick(0.5F);
  if (!(energy(misfit) - initial_energy < -std::log(random_.uniform()))) return;
  close_window();
  std::transform(bodies_.begin(), bodies_.end(), molecules.begin(), [](const Body& body) { return body.molecule; });
}

/// Each step is a little under the precision that the molecule would have alone. That also holds in a crowd, where
/// more noise offsets the stiffness of moving together.
void Dynamics::launch(std::span<const Molecule> molecules) {
  const Precision precision = fit_.precision_in(box_);
  const float boldness = 0.65F * (0.7F + 0.6F * random_.uniform());
  bodies_.clear();
  for (const Molecule& molecule : molecules) {
    const float anchor = molecule.light * std::exp(kAnchorSpread * normal_(random_));
    const float relative = precision.of(anchor);
    bodies_.push_back({.molecule = molecule,
                       .momentum = {normal_(random_), normal_(random_), normal_(random_)},
                       .step = boldness * 1.5F * fit_.model().sigma * std::min(relative, 0.3F),
                       .light_step = boldness * anchor * std::min(relative, 0.1F),
                       .anchor = anchor});
  }
}

/// Copies all the pixels that a molecule in the box can light.
void Dynamics::open_window() {
  const ImagingModel& model = fit_.model();
  const Pixel first{model.place(box_.left).first, model.place(box_.top).first};
  window_ = {first.x, first.y, round_up(model.place(box_.right).first + model.taps() - first.x, kBlock),
             model.place(box_.bottom).first + model.taps() - first.y};
  for (AlignedVector<float>* buffer : {&without_bodies_, &residual_, &weight_, &weighted_})
    at_least(*buffer, window_.size().area());
  for (int y = 0; y < window_.height; ++y) {
    const size_t row = static_cast<size_t>(y) * window_.width;
    std::copy_n(fit_.residual().at(window_.x, window_.y + y), window_.width, &without_bodies_[row]);
    std::copy_n(fit_.weight().at(window_.x, window_.y + y), window_.width, &weight_[row]);
  }
  place_strokes(-1);
  kernels().subtract_strokes(strokes_, model.taps(), without_bodies_.data(), window_.width);
}

void Dynamics::close_window() {
  for (int y = 0; y < window_.height; ++y) {
    std::copy_n(&residual_[static_cast<size_t>(y) * window_.width], window_.width,
                fit_.residual().at(window_.x, window_.y + y));
  }
}

void Dynamics::place_strokes(float sign) {
  const ImagingModel& model = fit_.model();
  const size_t terms = model.stamps.size();
  strokes_.resize(bodies_.size() * terms);
  PlacedStroke* stroke = strokes_.data();
  for (const Body& body : bodies_) {
    const ImagingModel::Placement x = model.place(body.molecule.x);
    const ImagingModel::Placement y = model.place(body.molecule.y);
    // Starting on a block keeps loads in line with the stores before them.
    const int shift = (x.first - window_.x) & (kBlock - 1);
    const int offset = (y.first - window_.y) * window_.width + x.first - window_.x - shift;
    const int columns = (shift + model.taps() + kBlock - 1) & -kBlock;
    for (size_t term = 0; term < terms; ++term) {
      const TermStamps& light = model.stamps[term];
      const TermStamps& slope = model.slopes[term];
      *stroke++ = {{light.across.stamp(x.phase) - shift, light.down.stamp(y.phase), sign * body.molecule.light},
                   slope.across.stamp(x.phase) - shift,
                   slope.down.stamp(y.phase),
                   offset,
                   columns};
    }
  }
}

/// Returns minus the window's log-likelihood, and leaves in `sums_` what its gradient is made of.
float Dynamics::misfit_and_forces() {
  const size_t area = window_.size().area();
  const int rows = fit_.model().taps();
  place_strokes(1);
  std::copy_n(without_bodies_.data(), area, residual_.data());
  kernels().subtract_strokes(strokes_, rows, residual_.data(), window_.width);
  const float misfit = kernels().weigh(residual_.data(), weight_.data(), area, weighted_.data());
  sums_.resize(strokes_.size());
  kernels().sum_strokes(strokes_, rows, weighted_.data(), window_.width, sums_.data());
  return misfit;
}

void Dynamics::kick(float share) {
  const size_t terms = fit_.model().stamps.size();
  const StrokeSums* sums = sums_.data();
  const float anchor_stiffness = 2 / square(kAnchorSpread);
  for (Body& body : bodies_) {
    const Molecule& m = body.molecule;
    const Tangent intensity = intensity_.at(m.x, m.y);
    const float inverse = 1 / intensity.value;
    // The last term comes close to the anchor's force without a logarithm; only the energy has to be exact.
    Molecule force{intensity.by_x * inverse, intensity.by_y * inverse,
                   brightness_.log_slope(m.light) -
                       anchor_stiffness * (m.light - body.anchor) / ((m.light + body.anchor) * m.light)};
    for (size_t term = 0; term < terms; ++term, ++sums) {
      force = {force.x + m.light * sums->by_x, force.y + m.light * sums->by_y, force.light + sums->plain};
    }
    body.momentum.x += share * body.step * force.x;
    body.momentum.y += share * body.step * force.y;
    body.momentum.light += share * body.light_step * force.light;
  }
}

/// False when the trajectory has run wild.
bool Dynamics::drift() {
  bool tame = true;
  for (Body& body : bodies_) {
    tame &= advance(body.molecule.x, body.momentum.x, body.step, box_.left, box_.right);
    tame &= advance(body.molecule.y, body.momentum.y, body.step, box_.top, box_.bottom);
    tame &= advance(body.molecule.light, body.momentum.light, body.light_step, brightness_.least(), brightness_.most());
  }
  return tame;
}

double Dynamics::energy(float misfit) const {
  double total = misfit;
  for (const Body& body : bodies_) {
    const Molecule& m = body.molecule;
    const Molecule& p = body.momentum;
    total +=
        (square(p.x) + square(p.y) + square(p.light) + square(std::log(m.light / body.anchor) / kAnchorSpread)) / 2 -
        std::log(intensity_.at(m.x, m.y).value * brightness_.density(m.light));
  }
  return total;
}

}  // namespace sparseloc
