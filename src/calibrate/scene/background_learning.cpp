#include "calibrate/scene/background_learning.h"

#include "calibrate/scene/motion.h"
#include "calibrate/scene/static_light.h"
#include "core/denoise.h"
#include "core/filters.h"
#include "core/log.h"
#include "core/numeric.h"
#include "core/parallel.h"
#include "core/stopwatch.h"
#include "model/scene/background.h"
#include "sampler/consensus/track_kind.h"

namespace sparseloc {
namespace {

constexpr int kMostEpochs = 8;

/// A long movie gets a map for each so many frames.
int count_epochs(const Sample& sample) {
  constexpr int kFramesPerEpoch = 400;
  constexpr int kLeastSampled = 20;
  return std::clamp(
      std::min(sample.source().frames / kFramesPerEpoch, static_cast<int>(sample.frames().size()) / kLeastSampled), 1,
      kMostEpochs);
}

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

/// Whether a map has detail that a smooth surface would miss, and that could pass for faint molecules.
bool has_detail(const Image& map, float variance, double psf_sigma) {
  return std::ranges::max(detail_of(map, variance, psf_sigma)) > 2;
}

/// Counts from the darkest place, in few digits.
Image as_stored(Image map, float variance) {
  const float floor = quantile(map.values(), 0.02);
  for (float& level : map) level -= floor;
  round_values(map, std::sqrt(variance) / 20);
  return map;
}

/// A hole in the map and a track that always fills it explain the frames as well as neither does.
bool fills_a_hole(const Track& track, const BlockFit& fit) {
  const DepthPsf& psf = fit.model().psf;
  const int frame = (track.frames.first + track.frames.last) / 2;
  const float reach = 2.5F * psf.width(track.place.z);
  const auto level = [&](float x, float y) { return fit.background_at(frame, track.place.x + x, track.place.y + y); };
  const float around = std::min(level(reach, 0) + level(-reach, 0), level(0, reach) + level(0, -reach)) / 2;
  return around - level(0, 0) > 0.4F * psf.at(track.place.z).peak * track.light[frame];
}

/// A molecule that is lit for a whole frame has the usual brightness, so a faint track that lingers is more likely a
/// fault of the map. If it is a molecule after all, it is one of few, and the mean hardly shows it.
bool may_be_background(const Track& track, BlockFit& fit, const TrackPriors& priors, const Scenery& scenery) {
  const TrackEvidence evidence = evidence_of(track, fit);
  if (evidence.length >= 3 && fills_a_hole(track, fit)) return true;
  // Of a bright molecule's light, since such tracks may be most of those that the priors were fitted to.
  const float share = evidence.light / std::exp(priors.any_frame.quantile(0.87F));
  // One that also lasts far longer than plain spots do need not be as faint.
  const bool outlasts = evidence.length > 4 * std::max(scenery.spot_frames, 2.0);
  const TrackKind kind = kind_of(evidence, priors);
  // Where molecules linger too, lingering says nothing, and a plain spot has to be far fainter than they are.
  constexpr float kPlain = 5;
  if (spots_last(scenery) && kind != TrackKind::haze && share > kFaintShare / 2 &&
      evidence.light > kPlain * fit.noise_of(track))
    return false;
  return (evidence.length >= std::min(3, fit.frames()) && share < (outlasts ? 2 : 1) * kFaintShare) ||
         kind == TrackKind::stand_in || (evidence.length >= 3 && kind == TrackKind::haze);
}

/// Who makes sure that what looks like a bump is there all through the movie.
enum class Witness : uint8_t { other_chains, caller };

/// A bump of a cell is wide, and adds less light than there is around it. So does a dye out of focus, until it
/// bleaches.
bool is_a_bump(const Track& track, const Chains& chains, int chain, Witness witness) {
  const DepthPsf& psf = chains.model.psf;
  const NoiseModel& noise = chains.model.noise;
  const auto looks_like_one = [&](const Track& one, const BlockFit& fit) {
    const float peak = psf.at(one.place.z).peak * one.light[one.frames.first];
    return one.frames.length() + 1 >= fit.frames() && psf.width(one.place.z) > 1.3F * psf.sigma() &&
           2 * noise.slope * peak < noise.variance(fit.background_at(0, one.place.x, one.place.y));
  };
  const auto is_near = [&](const Track& one, float sigmas) {
    return std::hypot(one.place.x - track.place.x, one.place.y - track.place.y) < sigmas * psf.sigma();
  };
  if (chains.fit(chain).frames() == 1 || !looks_like_one(track, chains.fit(chain))) return false;
  // Beside a molecule that stays lit, such a track is a piece of that.
  if (std::ranges::any_of(chains.tracks_of(chain), [&](const Track& one) {
        return is_near(one, 2) && one.frames.length() > 2 && !looks_like_one(one, chains.fit(chain));
      }))
    return false;
  if (witness == Witness::caller) return true;
  if (chains.count() < 4) return false;
  int showing = 0;
  for (int other = 0; other < chains.count(); ++other) {
    showing += chains.piece(other).part == chains.piece(chain).part &&
               std::ranges::any_of(chains.tracks_of(other), [&](const Track& one) {
                 return is_near(one, 4) && looks_like_one(one, chains.fit(other));
               });
  }
  return 4 * showing > 3 * chains.count();
}

bool is_handed_to_map(const Track& track, Chains& chains, int chain, const Scenery& scenery, Witness witness) {
  const auto is_its_molecule = [&](const Track& other) {
    return &other != &track &&
           std::hypot(other.place.x - track.place.x, other.place.y - track.place.y) < 4 * chains.model.psf.sigma();
  };
  // The pieces of a blurred molecule are faint too.
  if (chains.priors.motion && std::ranges::any_of(chains.tracks_of(chain), is_its_molecule)) return false;
  return may_be_background(track, chains.fit(chain), chains.priors, scenery) ||
         is_a_bump(track, chains, chain, witness);
}

/// What some chains leave of their frames.
struct Leftovers {
  LeftoverSums sums;
  double rows = 0;
  double handed_rows = 0;
  float variance = 0;  ///< Of a usual pixel.
  /// A faint dye that stays lit is missed by some chains, and the map would hide it from the rest.
  bool may_hold_dyes = false;

  void add(const Leftovers& other, Rect place) {
    sums.add(other.sums, place);
    rows += other.rows;
    handed_rows += other.handed_rows;
    variance = other.variance;
    may_hold_dyes = other.may_hold_dyes;
  }
};

/// Those of one chain, and where they lie in the maps.
std::pair<Leftovers, Rect> leftovers_of(Chains& chains, int chain, const Scenery& scenery, Witness witness) {
  const BackgroundHistory& history = scenery.background;
  const auto& [part, run] = chains.piece(chain);
  BlockFit& fit = chains.fit(chain);
  const int margin = -history.extent.relative_to(chains.region()).x;
  const Rect place = part.relative_to(history.extent).grown(margin);
  std::vector<float> levels(fit.frames());
  for (int frame = 0; frame < fit.frames(); ++frame) levels[frame] = rough_median(fit.background(frame));
  const float level = quantile(levels, 0.75);
  Leftovers left{LeftoverSums(place.size()), 0, 0, fit.model().noise.variance(level),
                 spots_last(scenery) && chains.priors.typical_light() < 10 * fit.model().light_noise(level)};
  std::vector<Image> handed(fit.frames(), Image(part.size()));
  for (const Track& track : chains.tracks_of(chain)) {
    left.rows += track.frames.length();
    if (!fit.shows_centre_of(track) || !is_handed_to_map(track, chains, chain, scenery, witness)) continue;
    left.handed_rows += track.frames.length() >= std::min(3, fit.frames()) ? track.frames.length() : 0;
    for (int frame = track.frames.first; frame <= track.frames.last; ++frame)
      draw_spot(fit.model().psf, {track.place, track.light[frame]}, handed[frame]);
  }
  for (int frame = 0; frame < fit.frames(); ++frame) {
    const Rect seen = history.place_of(part, run.first + frame).relative_to(place);
    // With the laser off, a frame shows nothing of the map, and has the least noise.
    if (4 * fit.model().noise.variance(levels[frame]) < left.variance) continue;
    left.sums.add(fit, frame, handed[frame], seen);
    if (part == chains.region()) left.sums.add_surface(fit, frame, seen);
  }
  return {std::move(left), place};
}

/// Those of the chains from `first` up to `end`.
Leftovers leftovers_of(Chains& chains, int first, int end, const Scenery& scenery) {
  Leftovers all{LeftoverSums(scenery.background.extent.size())};
  parallel_in_order(end - first, [&](int i) -> InOrderStep {
    return [&all, part = leftovers_of(chains, first + i, scenery, Witness::other_chains)] {
      all.add(part.first, part.second);
    };
  });
  return all;
}

/// What the leftovers would add to a map.
Image change_by(const Leftovers& left, double psf_sigma) {
  StaticLight light = left.sums.result(psf_sigma);
  if (left.may_hold_dyes) light.pass_over_spots({0, left.variance, left.variance}, psf_sigma);
  return denoise(light.levels, light.weights);
}

/// A dim molecule that lasts is dark in some run of frames, or is fitted there, and background is left over in all.
void keep_what_all_show(std::span<const Leftovers> by_run, double psf_sigma, Image& change) {
  for (const Leftovers& left : by_run) {
    if (!(left.variance > 0)) continue;
    const Image shown = change_by(left, psf_sigma);
    for (size_t i = 0; i < change.area(); ++i) {
      // One run is noisy, so half is enough.
      if (left.sums.has_seen(i)) change[i] = std::min(change[i], std::max(2 * shown[i], 0.0F));
    }
  }
}

/// Adds a change to these maps; or makes a first one of it, if it has detail.
void absorb(Image change, float variance, double psf_sigma, std::span<BackgroundHistory::Epoch> epochs,
            Scenery& scenery) {
  for (BackgroundHistory::Epoch& epoch : epochs) {
    add_scaled(epoch.levels, change);
    epoch.levels = as_stored(std::move(epoch.levels), variance);
  }
  if (epochs.empty() && has_detail(change, variance, psf_sigma))
    scenery.background.epochs = {{1, as_stored(std::move(change), variance)}};
}

/// Run by run, the tiles of the whole region: first those where the map has most detail.
std::vector<Piece> pieces_to_refine(std::span<const FrameRange> runs, const Scenery& scenery, double psf_sigma) {
  constexpr int kTileSide = 128;
  const Rect region = scenery.region;
  const Image detail = detail_of(scenery.background.epochs.front().levels, 1, psf_sigma);
  std::vector<std::pair<float, Rect>> tiles;
  for (int y = region.y; y < region.bottom(); y += kTileSide) {
    for (int x = region.x; x < region.right(); x += kTileSide) {
      const Rect tile = Rect{x, y, kTileSide, kTileSide}.grown(4).within(region);
      tiles.emplace_back(std::ranges::max(detail.crop(tile.relative_to(scenery.background.extent))), tile);
    }
  }
  std::ranges::stable_sort(tiles, std::greater<>(), &std::pair<float, Rect>::first);
  std::vector<Piece> pieces;
  for (const FrameRange run : runs) {
    for (const auto& [most, tile] : tiles) pieces.push_back({tile, run});
  }
  return pieces;
}

/// Returns the share of the rows that stood in for background, in the worst epoch. It stops early when it has used up
/// the `work_left`, which is counted in pixels of molecules' patches.
double refine_once(const Sample& sample, Calibration& calibration, double& work_left) {
  constexpr double kPixelsPerEpoch = 4e6;
  // The work is counted after so many pieces, whatever the number of threads.
  constexpr size_t kBatch = 8;
  // Only the sum of the molecules' light has to be right.
  constexpr SamplerOptions kRoughFit{
      .warm_up_rounds = 4, .sweeps_per_round = 2, .moves_per_molecule = 14, .trajectory_steps = 8};
  Scenery& scenery = calibration.scenery;
  const Rect region = scenery.region;
  const auto epochs = static_cast<int>(scenery.background.epochs.size());
  const int runs_per_epoch =
      std::clamp(static_cast<int>(kPixelsPerEpoch / static_cast<double>(kRunLength * region.size().area())), 2,
                 epochs == 1 ? 8 : 6);
  const TrackModel model = calibration.track_model(std::nullopt);
  const DepthPsf bead_psf = calibration.fiducial_psf();
  const FramePreparer preparer(calibration.camera, scenery, model.psf.sigma(), &bead_psf, calibration.measures_depth());
  double share = 0;
  Pulse pulse;
  for (int epoch = 0; epoch < epochs; ++epoch) {
    const std::vector<FrameRange> runs = sample.stretch(epoch, epochs).runs(runs_per_epoch, kRunLength);
    const std::vector<Piece> pieces = pieces_to_refine(runs, scenery, model.psf.sigma());
    Leftovers all{LeftoverSums(scenery.background.extent.size())};
    std::vector<Leftovers> by_run(spots_last(scenery) ? runs.size() : 0, all);
    const Witness witness = by_run.size() > 1 ? Witness::caller : Witness::other_chains;
    const auto work = [&] { return all.rows * square(model.psf.core().side()); };
    for (size_t first = 0; first < pieces.size() && work() < work_left / (epochs - epoch); first += kBatch) {
      if (pulse.is_due()) log_info("learning the background: piece {} of at most {}", first + 1, pieces.size());
      parallel_in_order(static_cast<int>(std::min(kBatch, pieces.size() - first)), [&](size_t i) -> InOrderStep {
        Chains chains({sample.source(), preparer, {pieces[first + i]}}, model, calibration.tracks.value(),
                      calibration.grid_psf());
        chains.warm_up(kRoughFit);
        std::vector<std::pair<Leftovers, Rect>> parts;
        parts.reserve(chains.count());
        for (int chain = 0; chain < chains.count(); ++chain)
          parts.push_back(leftovers_of(chains, chain, scenery, witness));
        const size_t run = (first + i) * runs.size() / pieces.size();
        return [&all, &by_run, run, parts = std::move(parts)] {
          for (const auto& [left, place] : parts) {
            all.add(left, place);
            if (!by_run.empty()) by_run[run].add(left, place);
          }
        };
      });
    }
    work_left -= work();
    if (!(all.variance > 0)) continue;
    const double sigma = model.psf.sigma();
    Image change = change_by(all, sigma);
    keep_what_all_show(by_run, sigma, change);
    absorb(std::move(change), all.variance, sigma, std::span(scenery.background.epochs).subspan(epoch, 1), scenery);
    share = std::max(share, all.handed_rows / (all.rows + 1));
  }
  log_debug("{:.1f}% of the rows stood in for background", 100 * share);
  return share;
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
    // Where molecules last a notable share of the movie, some place is always lit, and a spot in the mean may be one.
    if (40 * scenery.spot_frames > sample.source().frames) light.pass_over_spots(camera.noise, psf_sigma);
    return light;
  };
  StaticLight whole = light_of(sample);
  Image map = denoise(whole.levels, whole.weights);
  const float variance = camera.noise.variance(quantile(map.values(), 0.5));
  // Beads always need a map, for their halos.
  if (scenery.fiducials.empty() && !has_detail(map, variance, psf_sigma)) return history;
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

double improve_background(Chains& chains, Scenery& scenery) {
  if (scenery.beads_alone) return 0;
  const Leftovers all = leftovers_of(chains, 0, chains.count(), scenery);
  const double share = all.handed_rows / (all.rows + 1);
  const double sigma = chains.model.psf.sigma();
  absorb(change_by(all, sigma), all.variance, sigma, scenery.background.epochs, scenery);
  if (scenery.background.epochs.empty()) return 0;
  chains.renew_maps([&](const Track& track, int chain) {
    return is_handed_to_map(track, chains, chain, scenery, Witness::other_chains);
  });
  return share;
}

std::vector<BackgroundHistory::Epoch> epochs_of(Chains& chains, const Scenery& scenery) {
  const BackgroundHistory& history = scenery.background;
  const double sigma = chains.model.psf.sigma();
  const int count = std::min(chains.count(), kMostEpochs);
  std::vector<BackgroundHistory::Epoch> epochs;
  bool differ = false;
  for (int epoch = 0; epoch < count; ++epoch) {
    const int first = epoch * chains.count() / count;
    const int end = (epoch + 1) * chains.count() / count;
    const double middle = (chains.piece(first).run.first + chains.piece(end - 1).run.last) / 2.0;
    if (!epochs.empty() && middle < epochs.back().frame + 1) continue;
    const Leftovers left = leftovers_of(chains, first, end, scenery);
    Image levels = change_by(left, sigma);
    differ |= has_detail(levels, left.variance, sigma);
    add_scaled(levels, history.at(middle, history.extent, {}));
    epochs.push_back({middle, as_stored(std::move(levels), left.variance)});
  }
  return differ ? epochs : std::vector<BackgroundHistory::Epoch>();
}

void refine_background(const Sample& sample, Calibration& calibration) {
  constexpr int kMostPasses = 6;
  constexpr double kFew = 0.02;
  log_info("learning the background");
  double share = INFINITY;
  // Up to ten times as much for a movie that takes far longer to localize.
  double work_left = 1.5e7 * std::clamp(sample.source().frames / 100.0, 1.0, 10.0);
  for (int pass = 0; pass < kMostPasses && work_left > 0; ++pass) {
    const double before = std::exchange(share, refine_once(sample, calibration, work_left));
    if (share <= kFew || share > 0.8 * before) break;
  }
}

Image detail_of(const Image& map, float variance, double psf_sigma) {
  Image detail = map;
  add_scaled(detail, smooth_background(map, Image(map.size(), 1 / variance), psf_sigma), -1);
  detail = blur(detail, psf_sigma);
  const auto scale = static_cast<float>(std::sqrt(4 * kPi * square(psf_sigma) / variance));
  for (float& value : detail) value = scale * std::abs(value);
  return detail;
}

}  // namespace sparseloc
