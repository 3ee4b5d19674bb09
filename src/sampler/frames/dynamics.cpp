#include "sampler/frames/dynamics.h"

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

float typical_precision(const FrameFit& fit, const BrightnessPrior& brightness) {
  const Box frame{0, 0, static_cast<float>(fit.size().width), static_cast<float>(fit.size().height)};
  return fit.precision_in(frame).of(brightness.quantile(0.5));
}

}  // namespace

Dynamics::Dynamics(FrameFit& fit, const BrightnessPrior& brightness, const MoleculeDensity& density, Random& random)
    : fit_(fit), brightness_(brightness), density_(density), random_(random) {
  const float precision = typical_precision(fit, brightness);
  // Brighter molecules take smaller steps along valleys that are just as long.
  least_steps_ = static_cast<int>(std::clamp(0.3F / precision, 9.0F, 30.0F));
  const float cells_per_step = fit.model().sigma * precision * density.map->cells_per_pixel;
  map_stride_ = static_cast<int>(std::clamp(0.4F / cells_per_step, 1.0F, 4.0F));
}

void Dynamics::run(Box box, std::span<Molecule> molecules) {
  if (molecules.empty()) return;
  box_ = box;
  launch(molecules);
  open_window();
  float misfit = misfit_and_forces();
  const double initial_energy = energy(misfit);
  // A length that varies keeps stiff directions from coming back to where they started.
  const int strides = (least_steps_ + random_.below(least_steps_) + map_stride_ / 2) / map_stride_;
  for (int stride = 0; stride < strides; ++stride) {
    kick_by_map(stride == 0 ? 0.5F : 1);
    for (int step = 0; step < map_stride_; ++step) {
      kick(stride + step == 0 ? 0.5F : 1);
      if (!drift()) return;
      misfit = misfit_and_forces();
    }
  }
  kick_by_map(0.5F);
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
  // An even number of rows makes a whole number of blocks.
  window_ = {first.x, first.y, round_up(model.place(box_.right).first + model.taps() - first.x, kHalfBlock),
             round_up(model.place(box_.bottom).first + model.taps() - first.y, 2)};
  for (AlignedVector<float>* buffer : {&without_bodies_, &residual_, &weight_, &weighted_})
    at_least(*buffer, window_.size().area() + kBlock);
  for (int y = 0; y < window_.height; ++y) {
    const size_t row = static_cast<size_t>(y) * window_.width;
    std::copy_n(fit_.residual().at(window_.x, window_.y + y), window_.width, &without_bodies_[row]);
    std::copy_n(fit_.weight().at(window_.x, window_.y + y), window_.width, &weight_[row]);
  }
  psfs_.resize(bodies_.size());
  sums_.resize(bodies_.size());
  place_psfs(-1);
  kernels().subtract_psfs(psfs_, model.packed.layout(), without_bodies_.data(), window_.width);
}

void Dynamics::close_window() {
  for (int y = 0; y < window_.height; ++y) {
    std::copy_n(&residual_[static_cast<size_t>(y) * window_.width], window_.width,
                fit_.residual().at(window_.x, window_.y + y));
  }
}

void Dynamics::place_psfs(float sign) {
  const ImagingModel& model = fit_.model();
  const Pixel corner{window_.x, window_.y};
  std::transform(bodies_.begin(), bodies_.end(), psfs_.begin(), [&](const Body& body) {
    const ImagingModel::Placement x = model.place(body.molecule.x);
    const ImagingModel::Placement y = model.place(body.molecule.y);
    const PlacedPsf spot{model.packed.across(x.phase),
                         model.packed.down(y.phase),
                         {x.first - corner.x, y.first - corner.y},
                         sign * body.molecule.light};
    // The tables outgrow the first cache, and each step moves to another phase.
    for (const float* profile : {spot.across, spot.down}) {
      __builtin_prefetch(profile - kHalfBlock);
      __builtin_prefetch(profile + kHalfBlock);
    }
    return spot;
  });
}

/// Returns minus the window's log-likelihood, and leaves in `sums_` what its gradient is made of.
float Dynamics::misfit_and_forces() {
  const size_t area = window_.size().area();
  const ProfileLayout layout = fit_.model().packed.layout();
  place_psfs(1);
  std::copy_n(without_bodies_.data(), area, residual_.data());
  kernels().subtract_psfs(psfs_, layout, residual_.data(), window_.width);
  const float misfit = kernels().weigh(residual_.data(), weight_.data(), area, weighted_.data());
  kernels().sum_psfs(psfs_, layout, weighted_.data(), window_.width, sums_.data());
  return misfit;
}

void Dynamics::kick(float share) {
  const float anchor_stiffness = 2 / square(kAnchorSpread);
  const PsfSums* sums = sums_.data();
  for (Body& body : bodies_) {
    const float light = body.molecule.light;
    // This comes close to the anchor's force without a logarithm; only the energy has to be exact.
    const float pull = anchor_stiffness * (light - body.anchor) / ((light + body.anchor) * light);
    body.momentum.x += share * body.step * light * sums->by_x;
    body.momentum.y += share * body.step * light * sums->by_y;
    body.momentum.light += share * body.light_step * (brightness_.log_slope(light) - pull + sums->plain);
    ++sums;
  }
}

void Dynamics::kick_by_map(float share) {
  for (Body& body : bodies_) {
    const Tangent density = density_.at(body.molecule.x, body.molecule.y);
    const float scale = share * static_cast<float>(map_stride_) * body.step / density.value;
    body.momentum.x += scale * density.by_x;
    body.momentum.y += scale * density.by_y;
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
        std::log(density_.at(m.x, m.y).value * brightness_.density(m.light));
  }
  return total;
}

}  // namespace sparseloc
