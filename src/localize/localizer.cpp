#include "localize/localizer.h"

#include <numeric>

#include "core/error.h"
#include "core/numeric.h"
#include "core/stopwatch.h"

namespace sparseloc {
namespace {

float value_under(Molecule molecule, const Image& image) {
  return image(static_cast<int>(molecule.x), static_cast<int>(molecule.y));
}

/// Puts the rows in reading order. `moved` holds where the rows of the frame before went, and then where these did.
void sort_rows(FrameResult& result, std::vector<int>& moved) {
  std::vector<int> order(result.rows.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](int i) { return std::pair(result.rows[i].y_nm, result.rows[i].x_nm); });
  const std::vector<int> earlier = std::exchange(moved, order);
  const std::vector<Localization> rows = result.rows;
  const std::vector<int> previous_rows = result.previous_rows;
  for (size_t i = 0; i < order.size(); ++i) {
    const int previous_row = previous_rows[order[i]];
    result.rows[i] = rows[order[i]];
    result.previous_rows[i] = previous_row >= 0 ? earlier[previous_row] : previous_row;
    moved[order[i]] = static_cast<int>(i);
  }
}

}  // namespace

Localizer::Localizer(const Calibration& calibration, const SolverOptions& options, Rect region,
                     std::optional<double> fixed_background)
    : calibration_(calibration), region_(region), options_(options) {
  Scenery& scenery = calibration_.scenery;
  if (!scenery.region.encloses(region)) scenery = {};
  if (fixed_background) scenery.background = {};
  if (options.all_frames) scenery.unresolved.clear();
  if (options.is_refined()) {
    if (!calibration.tracks) fail("the calibration has no priors, which the refined solver needs; calibrate again");
    audit_.emplace(calibration_, region,
                   tracks_.emplace(calibration_, options, region, fixed_background).psf().has_lobes());
    return;
  }
  audit_.emplace(calibration_, region, false);
  scenery.fiducials.clear();
  const Psf psf(calibration.psf, calibration.pixel_size_nm);
  solver_.emplace(psf, region.size(), options.for_grid());
  frame_model_.emplace(psf, calibration.camera.noise, fixed_background);
  preparer_.emplace(calibration_.camera, scenery, psf.sigma());
  if (!fixed_background) {
    background_solver_.emplace(psf, region.size(), FrameSolver::Options{.rough = true});
  }
}

std::vector<FrameResult> Localizer::localize_block(const FrameSource& movie, int block, FrameNumber shown) const {
  std::vector<FrameResult> results =
      fit_block(movie, {block * block_length() + 1, std::min((block + 1) * block_length(), movie.frames)}, shown);
  for (FrameResult& result : results) audit_.value().count(movie, result);
  return results;
}

std::vector<FrameResult> Localizer::fit_block(const FrameSource& movie, FrameRange frames, FrameNumber shown) const {
  std::vector<FrameEstimates> found =
      tracks_ ? tracks_->fit(movie, frames, shown) : std::vector{fit_frame(movie, frames.first, frames.first == shown)};
  std::vector<FrameResult> results(found.size());
  std::vector<int> moved;
  for (size_t i = 0; i < results.size(); ++i) {
    FrameResult& result = results[i];
    result.frame = frames.first + static_cast<int>(i);
    for (const Estimate& estimate : found[i].molecules) {
      result.rows.push_back(to_row(estimate, result.frame));
      result.previous_rows.push_back(estimate.previous_row < 0 ? FrameResult::kStartsHere
                                     : i == 0                  ? FrameResult::kFromEarlierBlock
                                                               : estimate.previous_row);
    }
    add_fiducials(found[i].fiducials, result);
    result.stats = found[i].stats;
    result.stage_step_nm = {found[i].stage_step.x * calibration_.pixel_size_nm,
                            found[i].stage_step.y * calibration_.pixel_size_nm};
    result.residual = std::move(found[i].residual);
    sort_rows(result, moved);
    result.earlier_places.resize(i == 0 ? moved.size() : 0);
    for (size_t row = 0; row < result.earlier_places.size(); ++row) {
      const Point step = found[i].molecules[row].step;
      const Localization& now = result.rows[moved[row]];
      result.earlier_places[moved[row]] = {now.x_nm - step.x * calibration_.pixel_size_nm,
                                           now.y_nm - step.y * calibration_.pixel_size_nm};
    }
  }
  return results;
}

FrameResult Localizer::localize(const Image& frame, FrameNumber number) const {
  if (block_length() > 1) fail("this calibration follows tracks, so it takes runs of frames");
  return fit_block({number, region_, [&](FrameNumber, Rect part) { return frame.crop(part); }}, {number, number}, 0)
      .front();
}

FrameEstimates Localizer::fit_frame(const FrameSource& movie, FrameNumber number, bool is_shown) const {
  const Stopwatch stopwatch;
  FrameEstimates result;
  FramePreparer::Prepared prepared = preparer_.value().prepare(preparer_.value().read(movie, number, region_), region_);
  if (prepared.is_blank || calibration_.scenery.is_unresolved(number)) {
    result.stats.blank_frames = prepared.is_blank ? 1 : 0;
    if (is_shown) result.residual = Image(region_.size());
    return result;
  }
  FrameFit fit(frame_model_.value(), std::move(prepared.data));
  if (background_solver_) settle_background(fit);
  const FrameSolver::Result grid = solver_.value().solve(fit.signal(), fit.typical_noise());
  fit.set_molecules(grid.molecules);
  for (const Molecule& molecule : grid.molecules) result.molecules.push_back(grid_estimate(molecule, fit));
  // IHT is meant to end at its iteration limit.
  result.stats.unconverged_frames = grid.termination != Termination::converged && !options_.is_iht() ? 1 : 0;
  for (Estimate& estimate : result.molecules) {
    estimate.background = value_under(estimate.molecule, fit.background());
    estimate.molecule.x += static_cast<float>(region_.x);
    estimate.molecule.y += static_cast<float>(region_.y);
  }
  result.stats.residual = fit.residual_sums();
  result.stats.residual.masked_pixels -= static_cast<double>(prepared.padding);
  if (is_shown) result.residual = fit.normalized_residual();
  result.stats.seconds = stopwatch.seconds();
  return result;
}

/// The paper's solvers take the background as known, so it is first fitted beside rough solutions.
void Localizer::settle_background(FrameFit& fit) const {
  constexpr int kRounds = 2;
  for (int round = 0; round < kRounds; ++round) {
    fit.set_molecules(background_solver_.value().solve(fit.signal(), fit.typical_noise()).molecules);
    fit.fit_background();
  }
}

/// The precision that the molecule would have if it were alone, plus the grid's.
Estimate Localizer::grid_estimate(Molecule molecule, const FrameFit& fit) const {
  const ImagingModel& model = frame_model_.value();
  const double variance =
      model.noise.place_variance(model.sigma, molecule.light, value_under(molecule, fit.background()));
  return {.molecule = molecule,
          .uncertainty = static_cast<float>(std::sqrt(variance + 1.0 / (12 * square(options_.upsample)))),
          .width = model.sigma};
}

Localization Localizer::to_row(const Estimate& estimate, FrameNumber number) const {
  const Camera& camera = calibration_.camera;
  const double pixel = calibration_.pixel_size_nm;
  const Molecule& molecule = estimate.molecule;
  const float level = estimate.background;
  Localization row{
      .frame = number,
      .x_nm = molecule.x * pixel,
      .y_nm = molecule.y * pixel,
      .sigma_nm = static_cast<float>(calibration_.has_depth() ? estimate.width * pixel : calibration_.psf.sigma_nm()),
      .photons = static_cast<float>(molecule.light / camera.gain),
      .background = static_cast<float>((level - camera.offset) / camera.gain),
      .background_noise = static_cast<float>(std::sqrt(camera.noise.variance(level)) / camera.gain),
      .uncertainty_nm = static_cast<float>(estimate.uncertainty * pixel),
      .probability = estimate.probability};
  if (!tracks_) return row;
  // The PSF's error is the same in all frames of a track, so unlike noise it does not average out.
  row.uncertainty_nm = std::hypot(row.uncertainty_nm, static_cast<float>(tracks_->priors().shift_error) * row.sigma_nm);
  if (calibration_.measures_depth()) {
    row.z_nm = static_cast<float>(tracks_->psf().z_nm(estimate.z));
    row.z_uncertainty_nm = static_cast<float>(std::max(estimate.z_uncertainty, 0.01F) * tracks_->psf().z_step_nm());
  }
  return row;
}

void Localizer::add_fiducials(const std::vector<FiducialFit>& fits, FrameResult& result) const {
  for (size_t bead = 0; bead < fits.size(); ++bead) {
    const FiducialFit& fit = fits[bead];
    if (!fit.is_seen) continue;
    const Estimate estimate{{fit.place.x, fit.place.y, fit.light}, fit.uncertainty, 1, fit.place.z, fit.z_uncertainty};
    Localization& row = result.fiducials.emplace_back(to_row(estimate, result.frame));
    row.track = static_cast<int64_t>(bead) + 1;
    if (tracks_ && calibration_.measures_depth()) row.z_nm = static_cast<float>(tracks_->bead_psf().z_nm(fit.place.z));
  }
}

}  // namespace sparseloc
