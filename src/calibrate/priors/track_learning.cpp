#include "calibrate/priors/track_learning.h"

#include <fmt/format.h>

#include "calibrate/priors/brightness.h"
#include "calibrate/priors/density.h"
#include "calibrate/psf/pupil_fit.h"
#include "calibrate/scene/background_learning.h"
#include "core/log.h"
#include "core/numeric.h"
#include "core/parallel.h"
#include "core/text.h"

namespace sparseloc {
namespace {

/// A sweep of a crowd costs many times as much, and shows the priors many times as many tracks.
SamplerOptions learning_sweeps(const Chains& chains) {
  return {.sweeps_per_round = chains.crowdedness() > 0.7 ? 2 : 3, .trajectory_steps = 10};
}

/// The frames to learn on, and how bright their molecules seem.
struct LearningSet {
  std::vector<Piece> pieces;
  float typical_light = 0;
  float level = 0;  ///< Of the background.
};

/// Enough molecules for the priors and the pupil, in as few pixels as will do.
LearningSet choose_pieces(const TrackLearning& task, const DensityMap& density, const Calibration& calibration,
                          const FramePreparer& preparer) {
  constexpr double kWantedRows = 3600;
  constexpr double kMostPixels = 1.3e6;
  constexpr int kProbes = 6;
  // Among overlapping molecules, tracks find about this many times more than the grid.
  constexpr double kMissedByGrid = 1.6;
  const FrameSource& source = task.sample.source();
  // A small field is taken whole, so that the same chains can learn its background.
  const int side = source.region.size().area() <= 10'000 ? std::max(source.region.width, source.region.height) : 64;
  const auto pieces = [&](int count, int length) {
    const std::vector<FrameRange> runs = task.sample.runs(count, length);
    // In a short movie, several parts of a wide field share a run.
    const size_t parts = source.region.size().area() / square<size_t>(side);
    std::vector<Piece> chosen;
    for (const Rect part :
         spread_parts(source.region, density, side, std::min<size_t>(count, runs.size() * std::max<size_t>(parts, 1))))
      chosen.push_back({part, runs[chosen.size() % runs.size()]});
    return chosen;
  };
  const Psf psf = calibration.grid_psf();
  const DepthPsf simple(fixed_psf_stack(psf));
  const Chains probes({source, preparer, pieces(kProbes, 1)}, {simple, calibration.camera.noise, task.fixed_background},
                      first_priors(1, 1, simple, 0), psf);
  std::vector<float> lights;
  std::vector<float> levels;
  for (int i = 0; i < probes.count(); ++i) {
    for (const Track& track : probes.tracks_of(i)) lights.push_back(track.total_light());
    levels.push_back(quantile(probes.fit(i).background(0).values(), 0.5));
  }
  const float typical = lights.empty() ? 0 : quantile(resample_by_light(lights), 0.5);
  // The grid finds faint pieces beside each molecule, which are not counted.
  const auto whole =
      static_cast<double>(std::ranges::count_if(lights, [&](float light) { return light > typical / 3; }));
  const double rows_per_run = kMissedByGrid * kRunLength * (whole + 1) / probes.count();
  const double runs = std::min(kWantedRows / rows_per_run,
                               kMostPixels / static_cast<double>(kRunLength * probes.piece(0).part.size().area()));
  // An even number suits two threads.
  return {pieces(2 * std::max(static_cast<int>(std::lround(runs / 2)), runs < 1.2 ? 1 : 2), kRunLength), typical,
          quantile(levels, 0.5)};
}

void log_round(int round, const Chains& chains, const PupilFit* pupil) {
  if (!is_logged(LogLevel::debug)) return;
  const TrackPriors& priors = chains.priors;
  log_debug(
      "round {}: {} tracks, {} rows, cost {:.0f}; median light {:.0f} ADU, {:.2f} frames, flicker {:.2f}, shape error "
      "{:.3f}, lasting {:.3f}, shift {:.3f}{}",
      round + 1, chains.tracks(), chains.rows(), chains.cost(), std::exp(priors.any_frame.quantile(0.5F)),
      priors.mean_length(), priors.flicker, priors.shape_error, priors.lasting_error, priors.shift_error,
      chains.fit(0).map(0) != nullptr ? ", with a map" : "");
  if (pupil == nullptr || !priors.depth) return;
  const auto depth = [&](float share) { return chains.model.psf.z_nm(priors.depth->quantile(share)); };
  log_debug("  depths {:.0f} to {:.0f} nm; pupil {:.3f}", depth(0.1F), depth(0.9F),
            fmt::join(pupil->pupil().values, " "));
}

/// Whether the rows of the latest rounds have fallen, as they do while false molecules are still being shed; or have
/// risen fast, as a crowd that the start took for fewer molecules comes apart.
bool is_changing(std::span<const double> rows) {
  constexpr size_t kLag = 3;
  constexpr double kNotableFall = 0.008;
  constexpr double kNotableRise = 0.06;
  const double change = rows.size() > kLag ? rows.back() / std::max(rows[rows.size() - 1 - kLag], 1.0) - 1 : 0;
  return change < -kNotableFall || change > kNotableRise;
}

/// The rounds go on until the pupil, the map and the number of rows have settled.
/// With a `scenery`, its background is improved too.
void run_rounds(Chains& chains, PupilFit* pupil, Scenery* scenery) {
  constexpr std::array kTempers{0.1F, 0.3F};
  constexpr int kLeastRounds = 10;
  constexpr int kMostRounds = 30;
  constexpr int kLastRounds = 2;
  constexpr int kMapRounds = 3;
  int rounds = kMostRounds;
  std::vector<double> rows;
  double stand_ins = 1;
  bool needs_map = false;
  for (int round = 0; round < rounds; ++round) {
    if (round % 5 == 0)
      log_info("learning {}: round {} of at most {}",
               pupil != nullptr ? "the PSF over depth" : "how the molecules blink", round + 1, rounds);
    chains.run_round(learning_sweeps(chains), round < std::ssize(kTempers) ? kTempers.at(round) : 1);
    if (round < std::ssize(kTempers)) continue;
    chains.learn_priors(pupil == nullptr || chains.model.measures_depth);
    log_round(round, chains, pupil);
    rows.push_back(static_cast<double>(chains.rows()));
    if (round + kLastRounds >= rounds) continue;
    const bool has_settled = pupil == nullptr || pupil->step(chains);
    if (scenery != nullptr && (round % kMapRounds == 0 || (needs_map && round % kMapRounds == 2))) {
      // While fewer and fewer rows stand in for background, the map is still gaining.
      const double before = std::exchange(stand_ins, improve_background(chains, *scenery, round == kMapRounds));
      needs_map = stand_ins > 0.02 && stand_ins < 0.9 * before;
      log_debug("  {:.1f}% of the rows stood in for background", 100 * stand_ins);
    }
    if (has_settled && !needs_map && !is_changing(rows) && round + kLastRounds + 1 >= kLeastRounds)
      rounds = round + kLastRounds + 1;
  }
}

/// Gives the chains one PSF for all depths, and lets them adapt. True if they then explain the frames as well.
bool fits_as_well(const PsfStack& simple, Chains& chains) {
  constexpr int kTrialRounds = 4;
  const auto tracks = static_cast<double>(chains.tracks());
  // The pupil has to pay for each track's depth, and for its own terms. In a crowd it has to pay more, since a spot
  // that may be wider also fits two molecules.
  const double to_beat =
      chains.cost() + (0.5 + 3 * chains.crowdedness()) * tracks + 2 * static_cast<double>(Pupil::kTerms);
  log_info("checking whether one PSF does as well");
  chains.model.psf = DepthPsf(simple);
  chains.priors.haze_width = 0;
  chains.priors.has_haze = false;
  chains.priors.depth.reset();
  for (int round = 1; round <= kTrialRounds; ++round) {
    chains.run_round(learning_sweeps(chains));
    chains.learn_priors(false);
    const double excess = (chains.cost() - to_beat) / (tracks + 1);
    log_debug("it costs {:.2f} more for each track", excess);
    if (excess < 0 && round > 1) return true;
    if (excess > 4 * (kTrialRounds - round)) return false;
  }
  return true;
}

Pupil first_pupil(double fwhm_pixels) {
  Pupil pupil = Pupil::ideal(0.94 * fwhm_pixels);
  pupil[Pupil::blur_variance] = 0.003;
  pupil[Pupil::apodization] = 0.2;
  pupil[Pupil::halo_share] = 0.03;
  // Without any aberration, above and below the focus look alike, and no step could tell them apart.
  pupil[Pupil::astigmatism_0] = 0.06;
  pupil[Pupil::astigmatism_45] = 0.04;
  pupil[Pupil::spherical] = 0.04;
  return pupil;
}

/// The priors, for frames alone if the molecules do not stay in place.
TrackPriors final_priors(const Chains& chains) {
  constexpr float kLeastLength = 1.3F;
  // A molecule that moves is fitted as tracks that overlap in time, and so gives two rows. Those that stay reach half
  // of this.
  constexpr double kMostSteps = 0.15;
  TrackPriors priors = chains.priors;
  if (!priors.follows_tracks()) return priors;
  const double steps = chains.share_of_steps();
  log_debug("{:.0f}% of the tracks end in a step to another", 100 * steps);
  return priors.mean_length() < kLeastLength || steps > kMostSteps ? priors.for_lone_frames() : priors;
}

/// Steps on the pupil only find the nearest height that fits, so a few short chains choose where they start.
Pupil at_likeliest_height(Pupil pupil, Chains::Frames frames, const Calibration& calibration, const TrackModel& model,
                          const std::function<TrackPriors(const DepthPsf&)>& priors_for) {
  constexpr size_t kPieces = 4;
  log_info("looking for the height above the coverslip");
  frames.pieces.resize(std::min(frames.pieces.size(), kPieces));
  std::pair<double, Pupil> best{INFINITY, pupil};
  // Which way the stack ran is unknown, so a height may have either sign.
  for (const double micrometres : {0.0, 1.0, -1.0, 2.2, -2.2, 3.6, -3.6, 5.5, -5.5, 8.0, -8.0}) {
    pupil[Pupil::height] = std::clamp(1000 * micrometres * pupil[Pupil::cutoff] / calibration.pixel_size_nm,
                                      Pupil::kRanges.back().low, Pupil::kRanges.back().high);
    TrackModel tried = model;
    tried.psf = DepthPsf(pupil.stack(calibration.pixel_size_nm));
    Chains chains(frames, tried, priors_for(tried.psf), calibration.grid_psf());
    for (const float temper : {0.1F, 0.3F, 1.0F, 1.0F}) chains.run_round(learning_sweeps(chains), temper);
    const double cost = chains.cost();
    log_debug("at {} um the cost is {:.0f}", micrometres, cost);
    if (cost < best.first) best = {cost, pupil};
  }
  return best.second;
}

/// Those terms that the movie is not to change. Beads fix the scale of the depths, and a height stands in for the
/// spherical terms.
std::vector<Pupil::Term> held_terms(const std::optional<Pupil>& bead_pupil) {
  if (!bead_pupil) return {Pupil::height};
  if (bead_pupil->sample_aperture > 0)
    return {Pupil::cutoff, Pupil::aperture, Pupil::spherical, Pupil::second_spherical};
  return {Pupil::cutoff, Pupil::aperture, Pupil::height};
}

}  // namespace

LearnedTracks learn_tracks(const TrackLearning& task, const DensityMap& density, Calibration& calibration) {
  // Dimmer molecules cannot be told from the background's noise.
  constexpr float kLeastSigmas = 4;
  const double pixel = calibration.pixel_size_nm;
  const Psf simple(calibration.psf, pixel);
  const DepthPsf bead_psf = calibration.fiducial_psf();
  const FramePreparer preparer(calibration.camera, calibration.scenery, simple.sigma(), &bead_psf,
                               calibration.measures_depth());
  const LearningSet set = choose_pieces(task, density, calibration, preparer);
  const Chains::Frames frames{task.sample.source(), preparer, set.pieces};
  calibration.pupil = task.may_use_pupil ? first_pupil(calibration.psf.fwhm_nm / pixel) : task.bead_pupil;
  calibration.field = {};
  TrackModel model = calibration.track_model(task.fixed_background);
  const auto priors_for = [&, noise = model.light_noise(set.level)](const DepthPsf& psf) {
    // The grid finds each lobe by itself.
    TrackPriors priors =
        first_priors(kLeastSigmas * noise, (psf.has_lobes() ? 3.0F : 1.0F) * set.typical_light, psf, task.persistence);
    priors.density = density;
    return priors;
  };
  std::optional<PupilFit> pupil;
  if (const std::optional<Pupil> start = calibration.pupil) {
    pupil.emplace(
        start->sample_aperture > 0 ? at_likeliest_height(*start, frames, calibration, model, priors_for) : *start,
        task.sample.source().region, pixel,
        task.fixed_fwhm_nm ? std::optional(*task.fixed_fwhm_nm / pixel) : std::nullopt, held_terms(task.bead_pupil));
    if (pupil->pupil() != *start) model.psf = DepthPsf(pupil->pupil().stack(pixel));
  }
  Chains chains(frames, model, priors_for(model.psf), calibration.grid_psf());
  const bool sees_whole_field = set.pieces.front().part == calibration.scenery.region;
  run_rounds(chains, pupil ? &*pupil : nullptr,
             sees_whole_field && !task.fixed_background ? &calibration.scenery : nullptr);
  calibration.tracks = final_priors(chains);
  const double cost = chains.cost();
  if (task.may_use_pupil && fits_as_well(fixed_psf_stack(simple), chains)) {
    calibration.tracks = final_priors(chains);
    calibration.pupil.reset();
  } else if (pupil) {
    calibration.pupil = pupil->pupil();
    calibration.field = pupil->field();
  }
  return {needs_refining(set.pieces, calibration.scenery), cost};
}

}  // namespace sparseloc
