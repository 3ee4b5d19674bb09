#include "calibrate/priors/track_learning.h"

#include <fmt/ranges.h>

#include "calibrate/priors/density.h"
#include "calibrate/priors/haze.h"
#include "calibrate/psf/pupil_fit.h"
#include "calibrate/scene/background_learning.h"
#include "calibrate/score.h"
#include "core/log.h"
#include "core/stopwatch.h"

namespace sparseloc {
namespace {

void log_round(int round, const Chains& chains, const PupilFit* pupil) {
  if (!is_logged(LogLevel::debug)) return;
  const TrackPriors& priors = chains.priors;
  log_debug(
      "round {}: {} tracks, {} rows, cost {:.0f}; median light {:.0f} ADU, {:.2f} frames, flicker {:.2f}, shape error "
      "{:.3f}, lasting {:.3f}, shift {:.3f}{}",
      round + 1, chains.tracks(), chains.rows(), cost_of(chains), std::exp(priors.any_frame.quantile(0.5F)),
      priors.mean_length(), priors.flicker, priors.shape_error, priors.lasting_error, priors.shift_error,
      chains.fit(0).map(0) != nullptr ? ", with a map" : "");
  if (pupil == nullptr || !priors.depth) return;
  const auto depth = [&](float share) { return chains.model.psf.z_nm(priors.depth->quantile(share)); };
  log_debug("  depths {:.0f} to {:.0f} nm; pupil {:.3f}", depth(0.1F), depth(0.9F),
            fmt::join(pupil->pupil().values, " "));
}

/// Whether the rows of the latest rounds have fallen, as they do while false molecules are still being shed; or have
/// risen, as a crowd that the start took for fewer molecules comes apart.
bool is_changing(std::span<const double> rows, const Chains& chains) {
  constexpr size_t kLag = 3;
  constexpr double kNotableFall = 0.008;
  constexpr double kNotableRise = 0.06;
  if (rows.size() <= kLag) return false;
  const auto change_since = [&](double before) { return rows.back() / std::max(before, 1.0) - 1; };
  const std::span latest = rows.last(kLag + 1);
  // A crowd may turn round within those rounds, when the map has taken its rows or the lights have overshot.
  if (chains.is_crowd_on_lone_frames())
    return std::ranges::any_of(latest.subspan(1),
                               [&](double before) { return std::abs(change_since(before)) > kNotableFall; });
  return change_since(latest.front()) < -kNotableFall || change_since(latest.front()) > kNotableRise;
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
  Pulse pulse;
  for (int round = 0; round < rounds; ++round) {
    if (pulse.is_due() || round == 0)
      log_info("learning {}: round {} of at most {}",
               pupil != nullptr ? "the PSF over depth" : "how the molecules blink", round + 1, rounds);
    // The molecules of a crowd that the chain has yet to find pass for an error of the PSF, and allowing for that would
    // keep them hidden.
    if (chains.is_simplest_crowd()) chains.priors.shape_error = 0;
    chains.run_round(round < std::ssize(kTempers) ? kTempers.at(round) : 1);
    if (round < std::ssize(kTempers)) continue;
    chains.learn_priors(pupil == nullptr || chains.model.measures_depth);
    log_round(round, chains, pupil);
    chains.sharpen_density();
    rows.push_back(static_cast<double>(chains.rows()));
    if (round + kLastRounds >= rounds) continue;
    const bool has_settled = pupil == nullptr || pupil->step(chains);
    // While a crowd comes apart, its faint molecules would pass for a background that nothing else has shown.
    const bool is_too_early = scenery != nullptr && scenery->background.epochs.empty() &&
                              chains.is_crowd_on_lone_frames() &&
                              (round < kLeastRounds - kMapRounds || is_changing(rows, chains));
    if (scenery != nullptr && !is_too_early && (round % kMapRounds == 0 || (needs_map && round % kMapRounds == 2))) {
      // While fewer and fewer rows stand in for background, the map is still gaining.
      const double before = std::exchange(stand_ins, improve_background(chains, *scenery));
      needs_map = stand_ins > 0.02 && stand_ins < 0.9 * before;
      log_debug("  {:.1f}% of the rows stood in for background", 100 * stand_ins);
    }
    if (has_settled && !needs_map && !is_changing(rows, chains) && round + kLastRounds + 1 >= kLeastRounds)
      rounds = round + kLastRounds + 1;
  }
}

/// Those terms that the movie is not to change. Beads fix the scale of the depths, and a height stands in for the
/// spherical terms.
std::vector<Pupil::Term> held_terms(const Calibration& calibration) {
  if (!calibration.beads()) return {Pupil::height};
  if (calibration.height_nm()) return {Pupil::cutoff, Pupil::aperture, Pupil::spherical, Pupil::second_spherical};
  return {Pupil::cutoff, Pupil::aperture, Pupil::height};
}

}  // namespace

Pupil first_pupil(double fwhm_pixels) {
  Pupil pupil = Pupil::ideal(0.94 * fwhm_pixels);
  pupil[Pupil::blur_variance] = 0.003;
  pupil[Pupil::apodization] = 0.2;
  pupil[Pupil::halo_share] = 0.03;
  // Without any aberration, above and below the focus look alike, and no step could tell them apart.
  pupil[Pupil::astigmatism_0] = 0.06;
  pupil[Pupil::astigmatism_45] = 0.04;
  pupil[Pupil::spherical] = 0.04;
  // Planes beyond the molecules' own keep haze apart from them.
  pupil.reach = 2;
  return pupil;
}

TrackLearner::TrackLearner(const TrackLearning& task, Calibration& calibration)
    : task_(task),
      calibration_(calibration),
      bead_psf_(calibration.fiducial_psf()),
      preparer_(calibration.camera, calibration.scenery, calibration.psf.sigma_nm() / calibration.pixel_size_nm,
                &bead_psf_, calibration.measures_depth()) {
  const double pixel = calibration.pixel_size_nm;
  probe();
  const Chains::Frames frames{task.sample.source(), preparer_, pieces(piece_count_, kRunLength)};
  TrackModel model = calibration.track_model(task.fixed_background);
  std::optional<PupilFit> pupil;
  if (calibration.pupil()) {
    const Pupil start = calibration.pupil()->mean;
    pupil.emplace(
        calibration.height_nm() ? at_likeliest_height(start, frames, model) : start, task.sample.source().region, pixel,
        task.fixed_fwhm_nm ? std::optional(*task.fixed_fwhm_nm / pixel) : std::nullopt, held_terms(calibration));
    if (pupil->pupil() != start) model.psf = DepthPsf(pupil->pupil().stack(pixel));
  }
  chains_ = std::make_unique<Chains>(frames, model, priors_for(model), calibration.grid_psf());
  Scenery* const scenery =
      sees_whole_field() && !task.fixed_background && !calibration.is_basic ? &calibration.scenery : nullptr;
  run_rounds(*chains_, pupil ? &*pupil : nullptr, scenery);
  const bool has_motion = chains_->show_motion();
  // Haze makes many brief tracks, but has little of the light that `persistence` goes by.
  const bool are_brief = chains_->priors.mean_length() < 1.3F && task.persistence < 0.5;
  if (chains_->priors.follows_tracks() && (has_motion || are_brief)) {
    if (has_motion) chains_->priors.motion = {chains_->priors.any_frame};
    // One frame's own surface misses a faint edge that a block's would follow.
    BackgroundHistory& history = calibration.scenery.background;
    if (has_motion && history.epochs.empty() && !task.fixed_background)
      history.epochs = {{1, Image(history.extent.size())}};
    // What tracks have taught of moving molecules is wrong.
    chains_ =
        std::make_unique<Chains>(frames, chains_->model, chains_->priors.for_lone_frames(), calibration.grid_psf());
    run_rounds(*chains_, pupil ? &*pupil : nullptr, scenery);
  }
  save_priors();
  if (pupil) calibration.set_pupil(LearnedPupil{pupil->pupil(), pupil->field()});
}

void TrackLearner::settle() {
  constexpr int kRounds = 4;
  chains_->model = calibration_.track_model(task_.fixed_background);
  chains_->priors = calibration_.tracks.value();
  for (int round = 0; round < kRounds; ++round) {
    chains_->run_round();
    chains_->learn_priors(calibration_.measures_depth() || !calibration_.pupil());
    log_round(round, *chains_, nullptr);
  }
  save_priors();
}

void TrackLearner::save_priors() {
  TrackPriors& priors = calibration_.tracks.emplace(chains_->priors);
  if (priors.motion)
    priors.motion = fit_motion(chains_->find_spot_runs(), chains_->model, priors, calibration_.pixel_size_nm);
}

std::vector<Piece> TrackLearner::pieces(int count, int length) const {
  return spread_pieces(task_.sample.source().region, task_.density, task_.sample.runs(count, length), count);
}

/// A few frames show how many pieces hold enough molecules for the priors and the pupil.
void TrackLearner::probe() {
  // A crowd on lone frames shows its brightness only through a sharp map, which takes many molecules.
  const double wanted_rows = task_.persistence == 0 && !calibration_.has_depth() ? 18'000 : 3600;
  constexpr double kMostPixels = 1.3e6;
  constexpr int kProbes = 6;
  // Among overlapping molecules, tracks find about this many times more than the grid.
  constexpr double kMissedByGrid = 1.6;
  const Psf psf = calibration_.grid_psf();
  const DepthPsf simple(fixed_psf_stack(psf));
  const Chains probes({task_.sample.source(), preparer_, pieces(kProbes, 1)},
                      {simple, calibration_.camera.noise, task_.fixed_background}, first_priors(1, 1, simple, 0), psf);
  std::vector<float> lights;
  std::vector<float> levels;
  for (int i = 0; i < probes.count(); ++i) {
    for (const Track& track : probes.tracks_of(i)) lights.push_back(track.total_light());
    levels.push_back(quantile(probes.fit(i).background(0).values(), 0.5));
  }
  level_ = quantile(levels, 0.5);
  // In a sparse movie, the grid may find little but noise. Plain spots are the brighter ones, and in a crowd
  // often two.
  typical_light_ = std::max(usual_light(lights), 0.4F * static_cast<float>(task_.plain_light));
  // The grid finds faint pieces beside each molecule, which are not counted.
  const auto whole =
      static_cast<double>(std::ranges::count_if(lights, [&](float light) { return light > typical_light_ / 3; }));
  const double rows_per_run = kMissedByGrid * kRunLength * (whole + 1) / probes.count();
  const double runs = std::min(wanted_rows / rows_per_run,
                               kMostPixels / static_cast<double>(kRunLength * probes.piece(0).part.size().area()));
  // An even number suits two threads.
  piece_count_ = 2 * std::max(static_cast<int>(std::lround(runs / 2)), runs < 1.2 ? 1 : 2);
}

TrackPriors TrackLearner::priors_for(const TrackModel& model) const {
  // Dimmer molecules cannot be told from the background's noise.
  constexpr float kLeastSigmas = 4;
  // Nor can those that are this much dimmer than the plain spots be told from the errors of their tails.
  constexpr float kWidestRange = 60;
  const float least =
      std::max(kLeastSigmas * model.light_noise(level_), static_cast<float>(task_.plain_light) / kWidestRange);
  // The grid finds each lobe by itself.
  TrackPriors priors =
      first_priors(least, (model.psf.has_lobes() ? 3.0F : 1.0F) * typical_light_, model.psf, task_.persistence);
  priors.density = task_.density;
  return priors;
}

/// Steps on the pupil only find the nearest height that fits, so the score of a few short chains chooses the start.
Pupil TrackLearner::at_likeliest_height(Pupil pupil, Chains::Frames frames, TrackModel model) const {
  constexpr size_t kPieces = 4;
  log_info("looking for the height above the coverslip");
  frames.pieces.resize(std::min(frames.pieces.size(), kPieces));
  Pulse pulse;
  std::pair<double, Pupil> best{INFINITY, pupil};
  // Which way the stack ran is unknown, so a height may have either sign.
  for (const double micrometres : {0.0, 1.0, -1.0, 2.2, -2.2, 3.6, -3.6, 5.5, -5.5, 8.0, -8.0}) {
    pupil[Pupil::height] = std::clamp(1000 * micrometres * pupil[Pupil::cutoff] / calibration_.pixel_size_nm,
                                      Pupil::kRanges.back().low, Pupil::kRanges.back().high);
    model.psf = DepthPsf(pupil.stack(calibration_.pixel_size_nm));
    Chains chains(frames, model, priors_for(model), calibration_.grid_psf());
    for (const float temper : {0.1F, 0.3F, 1.0F, 1.0F}) chains.run_round(temper);
    const double cost = cost_of(chains);
    log_debug("at {} um the cost is {:.0f}", micrometres, cost);
    if (pulse.is_due())
      log_info("looking for the height above the coverslip: at {} of at most 8 um", std::abs(micrometres));
    if (cost < best.first) best = {cost, pupil};
  }
  return best.second;
}

}  // namespace sparseloc
