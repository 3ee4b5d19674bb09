#include "localize/localizer.h"

#include <tuple>

#include "core/error.h"
#include "core/filters.h"

namespace sparseloc {
namespace {

FrameSolver::Options grid_options(const SolverOptions& options) {
  return {.method = options.is_iht() ? Method::iht : Method::biconvex,
          .engine = options.engine,
          .upsample = options.upsample,
          .k = options.k,
          .lambda = options.lambda,
          .rho = options.rho,
          .rough = options.is_refined()};
}

float background_under(Molecule molecule, const FrameFit& fit) {
  return fit.background()(static_cast<int>(molecule.x), static_cast<int>(molecule.y));
}

}  // namespace

void SolverOptions::validate() const {
  const std::string name = name_of(solver);
  if (is_constrained() && !k) fail<UsageError>("--solver {} needs -k, the most molecules in a frame", name);
  if (!is_constrained() && k)
    fail<UsageError>("--solver {} cannot use -k; drop it, or choose a constrained solver", name);
  if (is_constrained() && lambda)
    fail<UsageError>("--solver {} cannot use --lambda; drop it, or choose a penalized solver", name);
  if (is_iht() && rho) fail<UsageError>("--solver {} cannot use --rho; drop it, or choose a biconvex solver", name);
}

FrameStats& FrameStats::operator+=(const FrameStats& other) {
  residual += other.residual;
  blank_frames += other.blank_frames;
  unconverged_frames += other.unconverged_frames;
  seconds += other.seconds;
  return *this;
}

Localizer::Localizer(const Calibration& calibration, const SolverOptions& options, Rect region,
                     std::optional<double> fixed_background)
    : pixel_size_nm_(calibration.pixel_size_nm),
      camera_(calibration.camera),
      region_(region),
      options_(options),
      psf_(calibration.psf, calibration.pixel_size_nm),
      model_(psf_, camera_.noise, fixed_background),
      solver_(psf_, region.size(), grid_options(options)) {
  if (options.is_refined()) {
    if (!calibration.priors) fail("the calibration has no priors, which the refined solver needs; calibrate again");
    priors_ = calibration.priors;
    priors_->density.left -= static_cast<float>(region.x);
    priors_->density.top -= static_cast<float>(region.y);
  } else if (!fixed_background) {
    background_solver_.emplace(psf_, region.size(), FrameSolver::Options{.rough = true});
  }
}

FrameResult Localizer::localize(const Image& frame, FrameNumber number, Image* residual) const {
  FrameResult result;
  Image pixels = camera_.usable_pixels(frame, region_);
  if (is_featureless(pixels)) {
    result.stats.blank_frames = 1;
    if (residual != nullptr) *residual = Image(region_.size());
    return result;
  }
  camera_.mask_spikes(pixels);
  FrameFit fit(model_, std::move(pixels));
  if (background_solver_) settle_background(fit);
  FrameSolver::Result grid = solve_on_grid(solver_, fit);

  std::vector<Estimate> estimates;
  if (priors_) {
    estimates = refine(fit, std::move(grid.molecules), *priors_, Random(number));
  } else {
    for (const Molecule& molecule : grid.molecules) estimates.push_back(grid_estimate(molecule, fit));
    // IHT is meant to end at its iteration limit.
    result.stats.unconverged_frames = grid.termination != Termination::converged && !options_.is_iht() ? 1 : 0;
  }
  for (const Estimate& estimate : estimates) result.rows.push_back(to_row(estimate, fit, number));
  std::sort(result.rows.begin(), result.rows.end(), [](const Localization& a, const Localization& b) {
    return std::tie(a.y_nm, a.x_nm) < std::tie(b.y_nm, b.x_nm);
  });
  result.stats.residual = fit.residual_sums();
  if (residual != nullptr) *residual = fit.normalized_residual();
  return result;
}

/// The paper's solvers take the background as known, so it is first fitted beside rough solutions.
void Localizer::settle_background(FrameFit& fit) const {
  constexpr int kRounds = 2;
  for (int round = 0; round < kRounds; ++round) {
    const std::vector<Molecule> molecules = solve_on_grid(*background_solver_, fit).molecules;
    fit.update(0);
    fit.add(molecules, -1);
  }
}

/// The precision that the molecule would have if it were alone (Rieger and Stallinga 2014), plus the grid's.
Estimate Localizer::grid_estimate(Molecule molecule, const FrameFit& fit) const {
  const double width = square(model_.sigma) + 1.0 / 12;
  const double shot = model_.noise.slope / molecule.light;
  const double floor =
      2 * kPi * width * model_.noise.variance(background_under(molecule, fit)) / square<double>(molecule.light);
  const double variance = width * (shot + 4 * floor + shot * std::sqrt(2 * floor / (shot + 4 * floor)));
  // However faint it is, it lies within its own spot.
  return {molecule, static_cast<float>(std::sqrt(std::min(variance, width) + 1.0 / (12 * square(options_.upsample))))};
}

Localization Localizer::to_row(const Estimate& estimate, const FrameFit& fit, FrameNumber number) const {
  const Molecule& molecule = estimate.molecule;
  const float level = background_under(molecule, fit);
  return {.frame = number,
          .x_nm = (region_.x + static_cast<double>(molecule.x)) * pixel_size_nm_,
          .y_nm = (region_.y + static_cast<double>(molecule.y)) * pixel_size_nm_,
          .sigma_nm = static_cast<float>(psf_.sigma() * pixel_size_nm_),
          .photons = static_cast<float>(molecule.light / camera_.gain),
          .background = static_cast<float>((level - camera_.offset) / camera_.gain),
          .background_noise = static_cast<float>(std::sqrt(model_.noise.variance(level)) / camera_.gain),
          .uncertainty_nm = static_cast<float>(estimate.uncertainty * pixel_size_nm_),
          .probability = estimate.probability};
}

}  // namespace sparseloc
