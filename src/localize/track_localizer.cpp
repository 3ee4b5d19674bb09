#include "localize/track_localizer.h"

#include "core/parallel.h"
#include "core/stopwatch.h"
#include "localize/stage_steps.h"
#include "sampler/consensus/track_consensus.h"
#include "sampler/motion/linker.h"
#include "sampler/start/peak_start.h"
#include "sampler/start/track_start.h"

namespace sparseloc {
namespace {

SamplerOptions chain_for(const BlockFit& fit, const TrackSampler& sampler, Effort effort) {
  const TrackModel& model = fit.model();
  if (fit.kind() == BlockKind::sparse) return SamplerOptions::for_sparse_tracks(effort, sampler.settles_at_once());
  if (sampler.priors().is_simplest()) return SamplerOptions::for_frames(effort);
  if (model.psf.has_lobes()) return SamplerOptions::for_lobes(effort);
  // Only its depth tells a molecule from haze.
  const bool does_depth_matter = model.measures_depth || sampler.priors().has_haze;
  return does_depth_matter ? SamplerOptions::for_depth_from_shape(effort) : SamplerOptions::for_tracks(effort);
}

/// A bead that is larger than a molecule, or flickers, can leave light that passes for one.
bool is_on_a_bead(Molecule molecule, std::span<const FiducialFit> beads, float psf_sigma) {
  return std::ranges::any_of(beads, [&](const FiducialFit& bead) {
    return bead.is_seen && std::hypot(molecule.x - bead.place.x, molecule.y - bead.place.y) < 1.5F * psf_sigma;
  });
}

/// Where beads are all there is, each is one row. The sampler may make several of something so bright and lasting.
void put_beads_in_place(std::span<const FrameEstimates> frames, float psf_sigma,
                        std::vector<std::vector<Estimate>>& estimates) {
  const std::vector<std::vector<Estimate>> pieces = estimates;
  keep_estimates(estimates, [&](const Estimate& estimate, int frame) {
    return !is_on_a_bead(estimate.molecule, frames[frame].fiducials, psf_sigma);
  });
  std::vector<int> previous_rows;
  for (size_t frame = 0; frame < frames.size(); ++frame) {
    const std::vector<FiducialFit>& beads = frames[frame].fiducials;
    previous_rows.resize(beads.size(), -1);
    for (size_t i = 0; i < beads.size(); ++i) {
      const int previous_row = std::exchange(previous_rows[i], -1);
      const auto piece = std::ranges::find_if(pieces[frame], [&](const Estimate& one) {
        return is_on_a_bead(one.molecule, {&beads[i], 1}, psf_sigma);
      });
      if (piece == pieces[frame].end()) continue;
      previous_rows[i] = static_cast<int>(estimates[frame].size());
      Estimate& whole = estimates[frame].emplace_back(*piece);
      whole.molecule = {beads[i].place.x, beads[i].place.y, beads[i].light};
      whole.uncertainty = beads[i].uncertainty;
      whole.probability = 1;
      whole.offset = {};
      whole.previous_row = previous_row;
    }
  }
}

/// The same where the movie is the bead stack. A bead is far brighter than a molecule, and its rings reach beyond the
/// PSF that was cut from it, so all the lesser pieces around it are its own light.
void keep_one_for_each_bead(const BeadCalibration& stack, std::vector<std::vector<Estimate>>& estimates) {
  const auto bead_of = [&](const Estimate& estimate) -> const BeadCalibration::Bead* {
    const auto distance = [&](const BeadCalibration::Bead& bead) {
      return std::hypot(bead.x - estimate.molecule.x, bead.y - estimate.molecule.y);
    };
    const auto nearest = std::ranges::min_element(stack.beads, {}, distance);
    return nearest != stack.beads.end() && distance(*nearest) < 2 * stack.psf.radius() ? &*nearest : nullptr;
  };
  const std::vector<std::vector<Estimate>> pieces = estimates;
  keep_estimates(estimates, [&](const Estimate& estimate, int frame) {
    const BeadCalibration::Bead* bead = bead_of(estimate);
    return bead == nullptr || std::ranges::none_of(pieces[frame], [&](const Estimate& other) {
             return other.significance > estimate.significance && bead_of(other) == bead;
           });
  });
}

/// Adds what a tile has found of one frame to what the others have.
void gather(const FrameEstimates& part, Rect own, Rect region, FrameEstimates& all) {
  all.stats += part.stats;
  all.fiducials.resize(std::max(all.fiducials.size(), part.fiducials.size()));
  for (size_t bead = 0; bead < part.fiducials.size(); ++bead) {
    if (part.fiducials[bead].is_seen) all.fiducials[bead] = part.fiducials[bead];
  }
  if (part.residual.empty()) return;
  if (all.residual.empty()) all.residual = Image(region.size());
  for (int y = 0; y < own.height; ++y)
    std::copy_n(part.residual.row(y), own.width, &all.residual(own.x - region.x, own.y - region.y + y));
}

}  // namespace

TrackLocalizer::TrackLocalizer(const Calibration& calibration, const SolverOptions& options, Rect region,
                               std::optional<double> fixed_background)
    : calibration_(calibration),
      options_(options),
      region_(region),
      model_(calibration.track_model(fixed_background)),
      wide_model_(model_.measures_depth && !model_.psf.has_lobes()
                      ? std::optional(calibration.track_model(fixed_background, true))
                      : std::nullopt),
      priors_(options.independent_frames ? calibration.tracks.value().for_lone_frames() : calibration.tracks.value()),
      bead_psf_(calibration.scenery.fiducials.empty() ? model_.psf : calibration.fiducial_psf()),
      preparer_(calibration.camera, calibration.scenery, model_.psf.sigma(), &bead_psf_, calibration.measures_depth()),
      tiles_(cut_into_tiles(region, model_.psf.core().side() / 2)) {
  const Psf grid_psf = calibration.grid_psf();
  FrameSolver::Options start = options.for_grid();
  // The sampler soon leaves its start, so a coarser grid does as well; and after a long warm-up, any that is finer than
  // the spots.
  constexpr double kWideSpot = 1.2;
  start.upsample = divide_up(start.upsample, !priors_.is_simplest() && grid_psf.sigma() > kWideSpot ? 4 : 2);
  for (const std::vector<Tile>& row : tiles_) {
    for (const Tile& tile : row)
      solvers_.try_emplace({tile.fitted.width, tile.fitted.height}, grid_psf, tile.fitted.size(), start);
  }
  if (priors_.motion && !options.independent_frames) {
    block_length_ = 50;
    margin_ = 3;
  }
  if (!priors_.follows_tracks()) return;
  // A margin holds most of a track that crosses into it.
  const bool is_slow = priors_.mean_length() > 6;
  block_length_ = is_slow ? 34 : 50;
  margin_ = divide_up(is_slow ? 8 : 3, options.effort == Effort::quick ? 4 : 1);
}

std::vector<FrameEstimates> TrackLocalizer::fit(const FrameSource& movie, FrameRange block, FrameNumber shown) const {
  const FrameRange window{block.first - std::clamp(block.first - 1, 0, margin_),
                          std::min(block.last + margin_, movie.frames)};
  // The frame before the block shows which tracks come from there.
  const FrameRange reported{std::max(block.first - 1, window.first), block.last};
  std::vector<FrameEstimates> frames =
      priors_.motion ? fit_moving(movie, window, shown) : fit_together(movie, window, reported, shown);
  if (priors_.motion) frames.resize(block.last - window.first + 1);
  frames.erase(frames.begin(), frames.end() - block.count());
  return frames;
}

std::vector<FrameEstimates> TrackLocalizer::fit_moving(const FrameSource& movie, FrameRange window,
                                                       FrameNumber shown) const {
  std::vector<FrameEstimates> frames(window.count());
  ByFrame<Estimate> pieces(frames.size());
  parallel_for(window.count(), [&](int i) {
    const FrameRange alone{window.first + i, window.first + i};
    frames[i] = std::move(fit_together(movie, alone, alone, shown).front());
    pieces[i] = std::move(frames[i].molecules);
  });
  ByFrame<Estimate> whole =
      estimates_of(follow_molecules(pieces, model_, priors_, calibration_.pixel_size_nm, region_.size().area()));
  if (whole.size() > 1) drop_faint_tracks(whole, priors_.motion.value());
  for (size_t i = 0; i < frames.size(); ++i) frames[i].molecules = std::move(whole[i]);
  return frames;
}

std::vector<FrameEstimates> TrackLocalizer::fit_together(const FrameSource& movie, FrameRange window,
                                                         FrameRange reported, FrameNumber shown) const {
  const size_t columns = tiles_.front().size();
  std::vector<TileResult> results(tiles_.size() * columns);
  // Files hold whole rows of pixels, so a row of tiles is read at once.
  parallel_for(static_cast<int>(tiles_.size()), [&](size_t row) {
    const Stopwatch stopwatch;
    const Rect first = tiles_[row].front().fitted;
    std::vector<std::vector<FramePreparer::Prepared>> prepared(columns);
    for (FrameNumber frame = window.first; frame <= window.last; ++frame) {
      const RawPart band = preparer_.read(movie, frame, {region_.x, first.y, region_.width, first.height});
      for (size_t column = 0; column < columns; ++column)
        prepared[column].push_back(preparer_.prepare(band, tiles_[row][column].fitted));
    }
    const double reading = stopwatch.seconds() / static_cast<double>(columns);
    parallel_parts(static_cast<int>(columns), [&](size_t column) {
      const Stopwatch fitting;
      TileResult& result = results[row * columns + column];
      result = fit_tile(tiles_[row][column], std::move(prepared[column]), window, reported, shown);
      for (FrameEstimates& frame : result.frames)
        frame.stats.seconds = (reading + fitting.seconds()) / reported.count();
    });
  });

  std::vector<FrameEstimates> frames(reported.count());
  std::vector<TileEstimates> estimates;
  for (TileResult& result : results) {
    for (size_t i = 0; i < frames.size(); ++i) gather(result.frames[i], result.estimates.own, region_, frames[i]);
    estimates.push_back(std::move(result.estimates));
  }
  std::vector<std::vector<Estimate>> joined = join_tiles(estimates, model_.psf.sigma());
  const Scenery& scenery = calibration_.scenery;
  if (scenery.beads_alone && !scenery.fiducials.empty()) put_beads_in_place(frames, model_.psf.sigma(), joined);
  if (scenery.beads_alone && scenery.fiducials.empty() && calibration_.beads())
    keep_one_for_each_bead(*calibration_.beads(), joined);
  const std::vector<Point> steps = priors_.follows_tracks() ? find_stage_steps(joined) : std::vector<Point>();
  for (size_t i = 0; i < frames.size(); ++i) {
    if (!steps.empty()) frames[i].stage_step = steps[i];
    frames[i].molecules = std::move(joined[i]);
    FrameStats& stats = frames[i].stats;
    stats.blank_frames = stats.blank_frames == static_cast<double>(results.size()) ? 1 : 0;
  }
  return frames;
}

TrackLocalizer::TileResult TrackLocalizer::fit_tile(const Tile& tile, std::vector<FramePreparer::Prepared> prepared,
                                                    FrameRange window, FrameRange reported, FrameNumber shown) const {
  const Rect part = tile.fitted;
  const FrameNumber first = window.first;
  const auto maps = preparer_.maps(window, part);
  std::vector<FrameData> data;
  for (size_t i = 0; i < prepared.size(); ++i) data.emplace_back(std::move(prepared[i].data)).map = maps[i];
  const bool is_large = may_be_sparse(model_, part.size());
  const bool apart = (is_large || wide_model_) && are_spots_apart(model_, data);
  const bool sparse = is_large && apart;
  // The direct fits of a sparse block are no better for wider cores.
  const TrackModel model = (wide_model_ && apart && !sparse ? *wide_model_ : model_).seen_from(part);
  const TrackPriors priors = priors_.seen_from(part);
  BlockFit fit(model, std::move(data), sparse ? BlockKind::sparse : BlockKind::dense);
  const uint64_t stream =
      2 * (static_cast<uint64_t>(part.y - region_.y) << 20 | static_cast<uint64_t>(part.x - region_.x));
  const FrameSolver& solver = solvers_.at({part.width, part.height});
  TrackSampler sampler(
      fit,
      sparse ? start_from_peaks(fit, priors) : start_tracks(fit, solver, priors, Random(reported.last, stream + 1)),
      priors, Random(reported.last, stream));
  const int skipped = reported.first - first;
  const SamplerOptions chain = chain_for(fit, sampler, options_.effort);
  TileResult result{{tile.own, sample_tracks(sampler, fit, {skipped, reported.last - first},
                                             priors.motion ? chain.for_motion() : chain)},
                    std::vector<FrameEstimates>(reported.count())};
  const Scenery& scenery = calibration_.scenery;
  const Rect own = tile.own.relative_to(part);
  keep_estimates(result.estimates.frames, [&](Estimate& estimate, int frame) {
    Molecule& molecule = estimate.molecule;
    if (estimate.is_haze ||
        (!scenery.beads_alone && is_on_a_bead(molecule, prepared[skipped + frame].fiducials, model.psf.sigma()))) {
      LeftOut& left_out = result.frames[frame].stats.left_out;
      if (own.contains({static_cast<int>(molecule.x), static_cast<int>(molecule.y)}))
        ++(estimate.is_haze ? left_out.haze : left_out.fiducial);
      return false;
    }
    molecule = {molecule.x + static_cast<float>(part.x), molecule.y + static_cast<float>(part.y), molecule.light};
    return true;
  });
  for (FrameNumber number = reported.first; number <= reported.last; ++number) {
    FrameEstimates& frame = result.frames[number - reported.first];
    FramePreparer::Prepared& given = prepared[number - first];
    frame.fiducials = std::move(given.fiducials);
    for (FiducialFit& bead : frame.fiducials) {
      bead.place.x += static_cast<float>(part.x);
      bead.place.y += static_cast<float>(part.y);
    }
    frame.stats.blank_frames = given.is_blank ? 1 : 0;
    // A sparse tile has plenty of pixels, and a pass over them costs as much as its molecules do.
    const bool is_looked_at = !sparse || number % 4 == 1;
    if (is_looked_at && !given.is_blank && !scenery.is_unresolved(number)) {
      frame.stats.residual = fit.residual_sums(number - first, own);
      double& masked = frame.stats.residual.masked_pixels;
      masked = std::max(masked - static_cast<double>(given.padding), 0.0);
    }
    if (number == shown) frame.residual = fit.normalized_residual(number - first).crop(own);
  }
  return result;
}

}  // namespace sparseloc
