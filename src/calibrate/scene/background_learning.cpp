#include "calibrate/scene/background_learning.h"

#include "calibrate/scene/denoise.h"
#include "calibrate/scene/map_detail.h"
#include "calibrate/scene/motion.h"
#include "calibrate/scene/static_light.h"
#include "core/filters.h"
#include "core/log.h"
#include "core/numeric.h"
#include "core/parallel.h"
#include "sampler/consensus/track_kind.h"

namespace sparseloc {
namespace {

/// A long movie gets a map for each so many frames.
int count_epochs(const Sample& sample) {
  constexpr int kFramesPerEpoch = 400;
  constexpr int kMostEpochs = 8;
  constexpr int kLeastSampled = 20;
  return std::clamp(
      std::min(sample.source().frames / kFramesPerEpoch, static_cast<int>(sample.frames().size()) / kLeastSampled), 1,
      kMostEpochs);
}

/// Where molecules last a notable share of the movie, some place is always lit, and a spot in the mean may be one.
bool spots_last(const Scenery& scenery, int frames) { return 40 * scenery.spot_frames > frames; }

void set_drift(Trajectory drift, Rect region, BackgroundHistory& history) {
  double farthest = 0;
  for (const Trajectory::Knot& knot : drift.knots) farthest = std::max({farthest, std::abs(knot.x), std::abs(knot.y)});
  history.extent = region.grown(static_cast<int>(std::lround(farthest)));
  history.drift = std::move(drift);
}

/// Whole pixels keep the noise as it is, and the background is too smooth to mind the rest.
Sample held_still(const Sample& sample, const BackgroundHistory& history) {
  return sample.through([&history, region = sample.source().region](const Image& pixels, FrameNumber frame) {
    return pixels.crop(Rect::covering(history.extent.size()).relative_to(history.place_of(region, frame)), NAN);
  });
}

/// Counts from the darkest place, in few digits.
Image as_stored(Image map, float variance) {
  const float floor = quantile(map.values(), 0.02);
  for (float& level : map) level -= floor;
  round_values(map, std::sqrt(variance) / 20);
  return map;
}

/// A molecule that is lit for a whole frame has the usual brightness, so a faint track that lingers is more likely a
/// fault of the map. If it is a molecule after all, it is one of few, and the mean hardly shows it.
bool may_be_background(const Track& track, BlockFit& fit, const Chains& chains, double spot_frames) {
  const TrackPriors& priors = chains.priors;
  // Of a bright molecule's light, since such tracks may be most of those that the priors were fitted to.
  constexpr float kFaintShare = 0.3F;
  const TrackEvidence evidence = evidence_of(track, fit);
  const float share = evidence.light / std::exp(priors.any_frame.quantile(0.87F));
  // One that also lasts far longer than plain spots do need not be as faint; but in a crowd, molecules may take turns
  // at one place.
  const bool outlasts = evidence.length > 4 * std::max(spot_frames, 2.0) && chains.crowdedness() < 1;
  const TrackKind kind = kind_of(evidence, priors);
  // Where molecules linger too, lingering says nothing, and a plain spot has to be far fainter than they are.
  constexpr double kLingering = 14;
  constexpr float kPlain = 5;
  if (spot_frames > kLingering && kind != TrackKind::haze && share > kFaintShare / 2 &&
      evidence.light > kPlain * fit.noise_of(track))
    return false;
  return (evidence.length >= std::min(3, fit.frames()) && share < (outlasts ? 2 : 1) * kFaintShare) ||
         kind == TrackKind::stand_in || (evidence.length >= 3 && kind == TrackKind::haze);
}

/// What some chains leave of their frames.
struct Leftovers {
  LeftoverSums sums;
  double rows = 0;
  double handed_rows = 0;
  float variance = 0;  ///< Of a usual pixel.

  void add(const Leftovers& other, Rect place) {
    sums.add(other.sums, place);
    rows += other.rows;
    handed_rows += other.handed_rows;
    variance = other.variance;
  }
};

/// Those of one chain, and where they lie in the maps.
std::pair<Leftovers, Rect> leftovers_of(Chains& chains, int chain, const Scenery& scenery) {
  const BackgroundHistory& history = scenery.background;
  const auto& [part, run] = chains.piece(chain);
  BlockFit& fit = chains.fit(chain);
  const int margin = -history.extent.relative_to(chains.region()).x;
  const Rect place = part.relative_to(history.extent).grown(margin);
  Leftovers left{LeftoverSums(place.size()), 0, 0,
                 fit.model().noise.variance(quantile(fit.background(0).values(), 0.5))};
  std::vector<Image> handed(fit.frames(), Image(part.size()));
  for (const Track& track : chains.tracks_of(chain)) {
    left.rows += track.frames.length();
    if (!fit.shows_centre_of(track) || !may_be_background(track, fit, chains, scenery.spot_frames)) continue;
    left.handed_rows += track.frames.length() >= std::min(3, fit.frames()) ? track.frames.length() : 0;
    for (int frame = track.frames.first; frame <= track.frames.last; ++frame)
      draw_spot(fit.model().psf, {track.place, track.light[frame]}, handed[frame]);
  }
  for (int frame = 0; frame < fit.frames(); ++frame)
    left.sums.add(fit, frame, handed[frame], history.place_of(part, run.first + frame).relative_to(place));
  return {std::move(left), place};
}

/// What the leftovers would add to a map.
Image change_by(const Leftovers& left, double psf_sigma) {
  const StaticLight light = left.sums.result(psf_sigma);
  return denoise(light.levels, light.weights);
}

/// A dim molecule that lasts is lit early or late, and background is there at both times.
void keep_what_both_show(const Image& early, const Image& late, Image& change) {
  for (size_t i = 0; i < change.area(); ++i)
    change[i] = std::min(change[i], std::max(2 * std::min(early[i], late[i]), 0.0F));
}

/// Adds a change to these maps; or makes a first one of it, if it matters.
void absorb(Image change, float variance, double psf_sigma, std::span<BackgroundHistory::Epoch> epochs,
            Scenery& scenery) {
  for (BackgroundHistory::Epoch& epoch : epochs) {
    add_scaled(epoch.levels, change);
    epoch.levels = as_stored(std::move(epoch.levels), variance);
  }
  if (epochs.empty() && matters(change, variance, psf_sigma))
    scenery.background.epochs = {{1, as_stored(std::move(change), variance)}};
}

/// A first map holds some of a crowd's own light. If that is all it has, it only adds errors.
bool needs_map(const Leftovers& left, double psf_sigma, const Scenery& scenery, bool is_first) {
  // Any movie has a few faint molecules that linger.
  constexpr double kManyHanded = 0.07;
  if (scenery.beads_alone) return false;
  if (!scenery.fiducials.empty() || left.handed_rows > kManyHanded * left.rows) return true;
  StaticLight light = left.sums.residual_alone(psf_sigma);
  const std::vector<BackgroundHistory::Epoch>& epochs = scenery.background.epochs;
  for (const BackgroundHistory::Epoch& epoch : epochs)
    add_scaled(light.levels, epoch.levels, 1 / static_cast<float>(epochs.size()));
  // The molecules would make way for such a map, and so keep it up. It has to be clear, or else to come back by itself.
  constexpr float kFirstMargin = 1.5F;
  return matters(denoise(light.levels, light.weights), square(is_first ? kFirstMargin : 1) * left.variance, psf_sigma);
}

/// What a pass found with the map as it was.
struct Refined {
  double rows = 0;
  double share = 0;  ///< Of the rows that stood in for background, in the worst epoch.
};

Refined refine_once(const Sample& sample, Calibration& calibration) {
  constexpr double kPixelsPerEpoch = 4e6;
  constexpr int kTileSide = 128;
  // Only the sum of the molecules' light has to be right.
  constexpr SamplerOptions kRoughFit{
      .warm_up_rounds = 4, .sweeps_per_round = 2, .moves_per_molecule = 14, .trajectory_steps = 10};
  Scenery& scenery = calibration.scenery;
  const Rect region = scenery.region;
  const auto epochs = static_cast<int>(scenery.background.epochs.size());
  const int runs_per_epoch =
      std::clamp(static_cast<int>(kPixelsPerEpoch / static_cast<double>(kRunLength * region.size().area())), 2,
                 epochs == 1 ? 8 : 6);
  const TrackModel model = calibration.track_model(std::nullopt);
  const DepthPsf bead_psf = calibration.fiducial_psf();
  const FramePreparer preparer(calibration.camera, scenery, model.psf.sigma(), &bead_psf, calibration.measures_depth());
  Refined refined;
  for (int epoch = 0; epoch < epochs; ++epoch) {
    std::vector<Piece> pieces;
    for (const FrameRange run : sample.stretch(epoch, epochs).runs(runs_per_epoch, kRunLength)) {
      for (int y = region.y; y < region.bottom(); y += kTileSide) {
        for (int x = region.x; x < region.right(); x += kTileSide)
          pieces.push_back({Rect{x, y, kTileSide, kTileSide}.grown(4).within(region), run});
      }
    }
    const Leftovers none{LeftoverSums(scenery.background.extent.size())};
    std::array halves{none, none};
    parallel_in_order(static_cast<int>(pieces.size()), [&](size_t i) -> InOrderStep {
      Chains chains({sample.source(), preparer, {pieces[i]}}, model, calibration.tracks.value(),
                    calibration.grid_psf());
      chains.warm_up(kRoughFit);
      std::vector<std::pair<Leftovers, Rect>> parts;
      parts.reserve(chains.count());
      for (int chain = 0; chain < chains.count(); ++chain) parts.push_back(leftovers_of(chains, chain, scenery));
      const bool is_late = pieces[i].run.first >= pieces[pieces.size() / 2].run.first;
      return [&half = halves.at(is_late ? 1 : 0), parts = std::move(parts)] {
        for (const auto& [left, place] : parts) half.add(left, place);
      };
    });
    Leftovers all = halves[0];
    all.add(halves[1], Rect::covering(scenery.background.extent.size()));
    if (!(all.variance > 0)) continue;
    const double sigma = model.psf.sigma();
    Image change = change_by(all, sigma);
    if (spots_last(scenery, sample.source().frames) && halves[0].variance > 0)
      keep_what_both_show(change_by(halves[0], sigma), change_by(halves[1], sigma), change);
    absorb(std::move(change), all.variance, sigma, std::span(scenery.background.epochs).subspan(epoch, 1), scenery);
    refined = {refined.rows + all.rows, std::max(refined.share, all.handed_rows / (all.rows + 1))};
  }
  log_debug("{:.1f}% of {} rows stood in for background", 100 * refined.share, refined.rows);
  return refined;
}

}  // namespace

BackgroundHistory first_background(const Sample& sample, const Camera& camera, const Scenery& scenery,
                                   double psf_sigma) {
  BackgroundHistory history;
  // Where nothing blinks, nothing tells a map from the spots on it.
  if (scenery.beads_alone) return {{}, scenery.region};
  set_drift(motion_of_beads(scenery.fiducials, sample), scenery.region, history);
  const auto light_of = [&](const Sample& part) {
    StaticLight light = static_light_from_moments(held_still(part, history), camera, psf_sigma);
    if (spots_last(scenery, sample.source().frames)) light.pass_over_spots(camera.noise, psf_sigma);
    return light;
  };
  StaticLight whole = light_of(sample);
  Image map = denoise(whole.levels, whole.weights);
  const float variance = camera.noise.variance(quantile(map.values(), 0.5));
  // Beads always need a map, for their halos.
  if (scenery.fiducials.empty() && !matters_in_most_frames(map, variance, sample, camera, psf_sigma)) return history;
  if (history.drift.knots.empty()) {
    set_drift(motion_of_background(sample.core(), camera, psf_sigma), scenery.region, history);
    if (!history.drift.knots.empty()) {
      whole = light_of(sample);
      map = denoise(whole.levels, whole.weights);
    }
  }
  const int epochs = count_epochs(sample);
  for (int epoch = 0; epoch < epochs; ++epoch) {
    const Sample stretch = sample.stretch(epoch, epochs);
    Image levels = map;
    if (epochs > 1) {
      StaticLight change = light_of(stretch);
      add_scaled(change.levels, map, -1);
      add_scaled(levels, denoise(change.levels, change.weights));
    }
    history.epochs.push_back(
        {(stretch.frames().front() + stretch.frames().back()) / 2.0, as_stored(std::move(levels), variance)});
  }
  return history;
}

double improve_background(Chains& chains, Scenery& scenery, bool is_first) {
  Leftovers all{LeftoverSums(scenery.background.extent.size())};
  parallel_in_order(chains.count(), [&](int chain) -> InOrderStep {
    return [&all, part = leftovers_of(chains, chain, scenery)] { all.add(part.first, part.second); };
  });
  const double share = all.handed_rows / (all.rows + 1);
  if (!needs_map(all, chains.model.psf.sigma(), scenery, is_first)) {
    if (!std::exchange(scenery.background, {{}, scenery.region}).epochs.empty())
      chains.renew_maps([](const Track&, BlockFit&) { return false; });
    return 0;
  }
  absorb(change_by(all, chains.model.psf.sigma()), all.variance, chains.model.psf.sigma(), scenery.background.epochs,
         scenery);
  if (scenery.background.epochs.empty()) return 0;
  chains.renew_maps(
      [&](const Track& track, BlockFit& fit) { return may_be_background(track, fit, chains, scenery.spot_frames); });
  return share;
}

void refine_background(const Sample& sample, Calibration& calibration) {
  constexpr int kMostPasses = 6;
  constexpr double kFew = 0.02;
  constexpr double kMany = 0.05;
  log_info("learning the background");
  Refined last{0, INFINITY};
  for (int pass = 0; pass < kMostPasses; ++pass) {
    const Refined before = std::exchange(last, refine_once(sample, calibration));
    if (last.share <= kFew || last.share > 0.8 * before.share) break;
  }
  if (last.share < kMany) return;
  // A map that holds a crowd's own light fits at one time only, and no refining mends that. A blank one may do better.
  Calibration afresh = calibration;
  for (BackgroundHistory::Epoch& epoch : afresh.scenery.background.epochs) epoch.levels = Image(epoch.levels.size());
  // Without its map, a bright cell passes for many ordinary molecules, none of which stands out.
  const Refined blank = refine_once(sample, afresh);
  if (blank.share < last.share && blank.rows < last.rows) calibration = std::move(afresh);
}

bool needs_refining(const std::vector<Piece>& pieces, const Scenery& scenery) {
  constexpr size_t kRunsForAMap = 8;
  const size_t epochs = scenery.background.epochs.size();
  return epochs > 1 || (epochs == 1 && (pieces.size() < kRunsForAMap || pieces.front().part != scenery.region));
}

}  // namespace sparseloc
