#include "localize/localizer.h"

#include <numeric>

#include "core/error.h"
#include "core/numeric.h"
#include "core/stopwatch.h"
#include "sampler/frames/refine.h"
#include "sampler/tracks/track_consensus.h"
#include "sampler/tracks/track_start.h"

namespace sparseloc {
namespace {

/// How far the PSF's error shifts a molecule, in its own widths.
float shift_by(double shape_error) {
  constexpr double kShiftPerShapeError = 1.5;
  // A gain that is a few percent too low passes for about this much, and shifts nothing.
  constexpr double kFromGain = 0.02;
  return static_cast<float>(kShiftPerShapeError * square(shape_error) / std::hypot(shape_error, kFromGain));
}

bool uses_tracks(const Calibration& calibration, const SolverOptions& options) {
  return options.is_refined() && calibration.tracks;
}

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
  const std::vector<int> forerunners = result.forerunners;
  for (size_t i = 0; i < order.size(); ++i) {
    const int forerunner = forerunners[order[i]];
    result.rows[i] = rows[order[i]];
    result.forerunners[i] = forerunner >= 0 ? earlier[forerunner] : forerunner;
    moved[order[i]] = static_cast<int>(i);
  }
}

/// A bead that is larger than a molecule, or flickers, can leave light that passes for one.
bool is_on_a_bead(Molecule molecule, const std::vector<FiducialFit>& beads, float psf_sigma) {
  return std::ranges::any_of(beads, [&](const FiducialFit& bead) {
    return bead.is_seen && std::hypot(molecule.x - bead.place.x, molecule.y - bead.place.y) < 2 * psf_sigma;
  });
}

}  // namespace

Localizer::Localizer(const Calibration& calibration, const SolverOptions& options, Rect region,
                     std::optional<double> fixed_background)
    : calibration_(calibration),
      region_(region),
      options_(options),
      solver_(
          uses_tracks(calibration, options) ? calibration.grid_psf() : Psf(calibration.psf, calibration.pixel_size_nm),
          region.size(), options.for_grid()) {
  const NoiseModel noise = calibration.camera.noise;
  if (!uses_tracks(calibration, options) || !calibration.scenery.region.encloses(region)) calibration_.scenery = {};
  if (fixed_background) calibration_.scenery.background = {};
  if (uses_tracks(calibration, options)) {
    const DepthPsf& psf =
        track_model_.emplace(TrackModel{DepthPsf(calibration.psf_stack()), noise, fixed_background}).psf;
    TrackPriors& priors =
        track_priors_.emplace(options.independent_frames ? calibration.tracks->for_lone_frames() : *calibration.tracks);
    priors.density = priors.density.seen_from(region);
    preparer_.emplace(calibration_.camera, calibration_.scenery, region, psf.sigma(), &psf,
                      calibration.measures_depth());
    if (!priors.follows_tracks()) return;
    // A margin holds most of a track that crosses into it. Large frames get short blocks, to bound the memory.
    const size_t area = region.size().area();
    const bool is_slow = priors.mean_length() > 5;
    block_length_ = area > size_t{600} * 600 ? 10 : area > size_t{300} * 300 ? 25 : is_slow ? 34 : 50;
    margin_ = block_length_ == 10 ? 3 : is_slow ? 8 : 4;
    return;
  }
  const Psf psf(calibration.psf, calibration.pixel_size_nm);
  frame_model_.emplace(psf, noise, fixed_background);
  preparer_.emplace(calibration_.camera, calibration_.scenery, region, psf.sigma());
  if (options.is_refined()) {
    if (!calibration.priors) fail("the calibration has no priors, which the refined solver needs; calibrate again");
    priors_ = {calibration.priors->brightness, calibration.priors->density.seen_from(region),
               calibration.priors->shape_error};
  } else if (!fixed_background) {
    background_solver_.emplace(psf, region.size(), FrameSolver::Options{.rough = true});
  }
}

std::vector<FrameResult> Localizer::localize_block(const FrameSource& movie, int block, FrameNumber shown) const {
  return fit_block(movie, {block * block_length_ + 1, std::min((block + 1) * block_length_, movie.frames)}, shown);
}

std::vector<FrameResult> Localizer::fit_block(const FrameSource& movie, FrameRange frames, FrameNumber shown) const {
  const Stopwatch stopwatch;
  std::vector<FrameResult> results =
      track_model_ ? fit_tracks(movie, frames, shown)
                   : std::vector{fit_frame(movie.read(frames.first), frames.first, frames.first == shown)};
  std::vector<int> moved;
  for (FrameResult& result : results) {
    sort_rows(result, moved);
    result.stats.seconds = stopwatch.seconds() / frames.count();
  }
  return results;
}

FrameResult Localizer::localize(const Image& frame, FrameNumber number) const {
  if (block_length_ > 1) fail("this calibration follows tracks, so it takes runs of frames");
  return fit_block({number, region_, [&](FrameNumber) { return frame; }}, {number, number}, 0).front();
}

std::vector<FrameResult> Localizer::fit_tracks(const FrameSource& movie, FrameRange block, FrameNumber shown) const {
  const TrackModel& model = track_model_.value();
  const TrackPriors& priors = track_priors_.value();
  const FrameRange window{block.first - std::clamp(block.first - 1, 0, margin_),
                          std::min(block.last + margin_, movie.frames)};
  const auto map = preparer_.value().map_at((block.first + block.last) / 2.0);
  std::vector<FramePreparer::Prepared> prepared;
  std::vector<FrameData> data;
  for (FrameNumber frame = window.first; frame <= window.last; ++frame)
    data.push_back(std::move(prepared.emplace_back(preparer_.value().prepare(movie.read(frame), frame, map)).data));
  BlockFit fit(model, std::move(data));
  TrackSampler sampler(fit, start_tracks(fit, solver_, priors, Random(block.first, 1)), priors, Random(block.first));
  // The frame before the block shows which tracks come from there.
  const FrameSpan reported{std::max(block.first - window.first - 1, 0), block.last - window.first};
  const auto estimates = sample_tracks(sampler, fit, reported, SamplerOptions::for_tracks(options_.effort));

  std::vector<FrameResult> results;
  std::vector<int> kept_as;
  for (FrameNumber frame = block.first; frame <= block.last; ++frame) {
    const int index = frame - window.first;
    FrameResult& result = results.emplace_back();
    result.frame = frame;
    const std::vector<int> earlier = std::exchange(kept_as, {});
    for (const Estimate& estimate : estimates[index - reported.first]) {
      const bool is_kept = !is_on_a_bead(estimate.molecule, prepared[index].fiducials, model.psf.sigma());
      kept_as.push_back(is_kept ? static_cast<int>(result.rows.size()) : FrameResult::kStartsHere);
      if (!is_kept) continue;
      result.rows.push_back(to_row(estimate, fit.background(index), frame));
      result.forerunners.push_back(estimate.forerunner < 0 ? FrameResult::kStartsHere
                                   : frame == block.first  ? FrameResult::kFromEarlierBlock
                                                           : earlier[estimate.forerunner]);
    }
    add_fiducials(prepared[index].fiducials, result);
    result.stats.blank_frames = prepared[index].is_blank ? 1 : 0;
    if (!prepared[index].is_blank) {
      result.stats.residual = fit.residual_sums(index);
      result.stats.residual.masked_pixels -= static_cast<double>(prepared[index].padding);
    }
    if (frame == shown) result.residual = fit.normalized_residual(index);
  }
  return results;
}

FrameResult Localizer::fit_frame(const Image& frame, FrameNumber number, bool is_shown) const {
  FrameResult result;
  result.frame = number;
  FramePreparer::Prepared prepared = preparer_.value().prepare(frame, number, nullptr);
  if (prepared.is_blank) {
    result.stats.blank_frames = 1;
    if (is_shown) result.residual = Image(region_.size());
    return result;
  }
  FrameFit fit(frame_model_.value(), std::move(prepared.data));
  if (background_solver_) settle_background(fit);
  FrameSolver::Result grid = solve_on_grid(solver_, fit);
  std::vector<Estimate> estimates;
  if (priors_) {
    estimates =
        refine(fit, std::move(grid.molecules), *priors_, Random(number), SamplerOptions::for_frames(options_.effort));
  } else {
    for (const Molecule& molecule : grid.molecules) estimates.push_back(grid_estimate(molecule, fit));
    // IHT is meant to end at its iteration limit.
    result.stats.unconverged_frames = grid.termination != Termination::converged && !options_.is_iht() ? 1 : 0;
  }
  for (const Estimate& estimate : estimates) result.rows.push_back(to_row(estimate, fit.background(), number));
  result.forerunners.assign(result.rows.size(), FrameResult::kStartsHere);
  result.stats.residual = fit.residual_sums();
  result.stats.residual.masked_pixels -= static_cast<double>(prepared.padding);
  if (is_shown) result.residual = fit.normalized_residual();
  return result;
}

/// The paper's solvers take the background as known, so it is first fitted beside rough solutions.
void Localizer::settle_background(FrameFit& fit) const {
  constexpr int kRounds = 2;
  for (int round = 0; round < kRounds; ++round) {
    const std::vector<Molecule> molecules = solve_on_grid(background_solver_.value(), fit).molecules;
    fit.update(0);
    fit.add(molecules, -1);
  }
}

/// The precision that the molecule would have if it were alone (Rieger and Stallinga 2014), plus the grid's.
Estimate Localizer::grid_estimate(Molecule molecule, const FrameFit& fit) const {
  const ImagingModel& model = fit.model();
  const double width = square(model.sigma) + 1.0 / 12;
  const double shot = model.noise.slope / molecule.light;
  const double floor =
      2 * kPi * width * model.noise.variance(value_under(molecule, fit.background())) / square<double>(molecule.light);
  const double variance = width * (shot + 4 * floor + shot * std::sqrt(2 * floor / (shot + 4 * floor)));
  // However faint it is, it lies within its own spot.
  return {
      .molecule = molecule,
      .uncertainty = static_cast<float>(std::sqrt(std::min(variance, width) + 1.0 / (12 * square(options_.upsample)))),
      .width = model.sigma};
}

Localization Localizer::to_row(const Estimate& estimate, const Image& background, FrameNumber number) const {
  const Camera& camera = calibration_.camera;
  const double pixel = calibration_.pixel_size_nm;
  const Molecule& molecule = estimate.molecule;
  const float level = background.empty() ? 0 : value_under(molecule, background);
  Localization row{.frame = number,
                   .x_nm = (region_.x + static_cast<double>(molecule.x)) * pixel,
                   .y_nm = (region_.y + static_cast<double>(molecule.y)) * pixel,
                   .sigma_nm = static_cast<float>(
                       calibration_.pupil || calibration_.beads ? estimate.width * pixel : calibration_.psf.sigma_nm()),
                   .photons = static_cast<float>(molecule.light / camera.gain),
                   .background = static_cast<float>((level - camera.offset) / camera.gain),
                   .background_noise = static_cast<float>(std::sqrt(camera.noise.variance(level)) / camera.gain),
                   .uncertainty_nm = static_cast<float>(estimate.uncertainty * pixel),
                   .probability = estimate.probability};
  // The PSF's error is the same in all frames of a track, so unlike noise it does not average out.
  if (track_priors_)
    row.uncertainty_nm = std::hypot(row.uncertainty_nm, shift_by(track_priors_->shape_error) * row.sigma_nm);
  if (track_model_ && calibration_.measures_depth()) {
    row.z_nm = static_cast<float>(track_model_->psf.z_nm(estimate.z));
    row.z_uncertainty_nm = static_cast<float>(std::max(estimate.z_uncertainty, 0.01F) * track_model_->psf.z_step_nm());
  }
  return row;
}

void Localizer::add_fiducials(const std::vector<FiducialFit>& fits, FrameResult& result) const {
  for (size_t bead = 0; bead < fits.size(); ++bead) {
    const FiducialFit& fit = fits[bead];
    if (!fit.is_seen) continue;
    const Estimate estimate{{fit.place.x, fit.place.y, fit.light}, fit.uncertainty, 1, fit.place.z, fit.z_uncertainty};
    result.fiducials.emplace_back(to_row(estimate, {}, result.frame)).track = static_cast<int64_t>(bead) + 1;
  }
}

}  // namespace sparseloc
