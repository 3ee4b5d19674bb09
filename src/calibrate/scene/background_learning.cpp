#include "calibrate/scene/background_learning.h"

#include "calibrate/scene/denoise.h"
#include "calibrate/scene/static_light.h"
#include "core/filters.h"
#include "core/log.h"
#include "core/numeric.h"
#include "core/parallel.h"

namespace sparseloc {
namespace {

/// Below this share of the rows, stand-ins are left to the map's usual updates.
constexpr double kNotableStandIns = 0.01;

int count_epochs(const Sample& sample) {
  constexpr int kMostEpochs = 8;
  return std::clamp(sample.source().frames / kFramesPerEpoch, 1, kMostEpochs);
}

/// A map that lacks detail is added to. Any other is made anew, which forgets what molecules had left in it.
Image start_from(Image map, const StandIns& stand_ins) {
  if (map.empty() || stand_ins.share() == 0) return {};
  add_scaled(map, stand_ins.light());
  return map;
}

/// Beads always need a map, for the tails that reach beyond their masks.
void update_map(Chains& chains, const StandIns& stand_ins, bool has_beads) {
  StaticLightSums sums(chains.fit(0).size());
  for (int i = 0; i < chains.count(); ++i) sums.add(chains.fit(i));
  const double sigma = chains.model.psf.sigma();
  StaticLight light = sums.result(sigma);
  add_scaled(light.levels, stand_ins.light());
  Image before;
  if (chains.fit(0).map()) {
    before = Image(light.levels.size());
    for (int i = 0; i < chains.count(); ++i)
      add_scaled(before, chains.fit(i).map()->levels(), 1 / static_cast<float>(chains.count()));
  }
  const std::optional<Image> levels = light.to_map(chains.model.noise, sigma, has_beads, start_from(before, stand_ins));
  if (levels) chains.drop(stand_ins);
  const bool are_alike = chains.fit(0).map() == chains.fit(chains.count() - 1).map();
  if (!levels || are_alike) {
    const auto map = levels ? std::make_shared<BackgroundMap>(*levels, sigma) : nullptr;
    for (int i = 0; i < chains.count(); ++i) chains.fit(i).set_map(map);
    return;
  }
  // In a long movie, each chain's map keeps its difference from the mean.
  Image change = *levels;
  add_scaled(change, before, -1);
  parallel_for(chains.count(), [&](int i) {
    Image own = chains.fit(i).map()->levels();
    add_scaled(own, change);
    chains.fit(i).set_map(std::make_shared<BackgroundMap>(std::move(own), sigma));
  });
}

/// Each pixel's level, from the quarter of the frames in which it is darkest.
Image darkest_quarter(std::span<const Image> crops, const NoiseModel& noise) {
  constexpr float kQuartileDeviations = 0.67F;
  Image levels(crops.front().size());
  for (size_t i = 0; i < levels.area(); ++i) {
    std::vector<float> values;
    for (const Image& crop : crops) {
      if (!std::isnan(crop[i])) values.push_back(crop[i]);
    }
    const float low = values.empty() ? NAN : quantile(std::move(values), 0.25);
    levels[i] = low + kQuartileDeviations * std::sqrt(noise.variance(low));
  }
  return levels;
}

/// So far the beads were masked, and the map is a guess beneath them. Near a cell's edge that is a bad one.
void map_beneath_beads(const Sample& sample, Calibration& calibration) {
  constexpr size_t kFrames = 32;
  Scenery& scenery = calibration.scenery;
  if (scenery.fiducials.empty() || scenery.background.epochs.empty()) return;
  const DepthPsf psf(calibration.psf_stack());
  const FramePreparer preparer(calibration.camera, scenery, scenery.region, psf.sigma(), &psf,
                               calibration.measures_depth());
  const FrameNumber middle = sample.frames()[sample.frames().size() / 2];
  std::vector<Rect> parts;
  for (const Fiducial& bead : scenery.fiducials) {
    const Place place = bead.at(middle, scenery.region);
    parts.push_back(Rect{static_cast<int>(place.x), static_cast<int>(place.y), 1, 1}
                        .grown(static_cast<int>(bead.reach) + 3)
                        .clipped_to(scenery.region.size()));
  }
  std::vector<std::vector<Image>> crops(parts.size(), std::vector<Image>(kFrames));
  parallel_for(kFrames, [&](size_t i) {
    const FrameNumber number = sample.frames()[i * sample.frames().size() / kFrames];
    FrameData data = preparer.prepare(sample.source().read(number), number, nullptr).data;
    add_scaled(data.pixels, data.beads, -1);
    for (size_t bead = 0; bead < parts.size(); ++bead) crops[bead][i] = data.pixels.crop(parts[bead]);
  });
  const Image map = scenery.background.at(middle);
  for (size_t bead = 0; bead < parts.size(); ++bead) {
    const Rect part = parts[bead];
    if (part.size().area() == 0) continue;
    Image gap = darkest_quarter(crops[bead], calibration.camera.noise);
    fill_missing(gap);
    const float variance = calibration.camera.noise.variance(quantile(gap.values(), 0.5));
    add_scaled(gap, map.crop(part), -1);
    std::vector<float> rim;
    for (int y = 0; y < part.height; ++y) rim.insert(rim.end(), {gap(0, y), gap(part.width - 1, y)});
    for (int x = 0; x < part.width; ++x) rim.insert(rim.end(), {gap(x, 0), gap(x, part.height - 1)});
    const float level = quantile(std::move(rim), 0.5);
    for (int y = 0; y < part.height; ++y) {
      for (int x = 0; x < part.width; ++x) {
        const float change = gap(x, y) - level;
        for (BackgroundHistory::Epoch& epoch : scenery.background.epochs)
          epoch.levels(part.x + x, part.y + y) += change * square(change) / (square(change) + variance / 4);
      }
    }
  }
}

/// Returns the share of the rows that stood in for background.
double map_background(const Sample& sample, double persistence, Calibration& calibration) {
  constexpr double kPixelsPerEpoch = 4e6;
  const Scenery& scenery = calibration.scenery;
  const int epochs = count_epochs(sample);
  const int runs_per_epoch =
      std::clamp(static_cast<int>(kPixelsPerEpoch / static_cast<double>(kRunLength * scenery.region.size().area())), 4,
                 epochs == 1 ? 12 : 6);
  const std::vector<FrameRange> runs = sample.runs(epochs * runs_per_epoch, kRunLength);
  const TrackModel model{DepthPsf(calibration.psf_stack()), calibration.camera.noise, std::nullopt};
  TrackPriors priors = calibration.tracks.value();
  priors.density = priors.density.seen_from(scenery.region);
  const Psf grid_psf = calibration.grid_psf();
  const double sigma = model.psf.sigma();
  const FramePreparer preparer(calibration.camera, scenery, scenery.region, sigma, &model.psf,
                               calibration.measures_depth());
  log_info("learning the background from {} runs of frames", runs.size());

  BackgroundHistory history;
  bool is_needed = false;
  double most_stand_ins = 0;
  StaticLightSums sums(scenery.region.size());
  std::vector<double> middles;
  std::vector<RunTracks> found;
  parallel_in_order(static_cast<int>(runs.size()), [&](size_t i) -> InOrderStep {
    Chains chains({sample.source(), preparer, {runs[i]}}, model, priors, grid_psf);
    chains.warm_up(SamplerOptions::for_tracks(Effort::quick));
    StaticLightSums part(scenery.region.size());
    for (int chain = 0; chain < chains.count(); ++chain) part.add(chains.fit(chain));
    return [&, i, part = std::move(part), tracks = chains.runs()] {
      sums.add(part);
      found.insert(found.end(), tracks.begin(), tracks.end());
      middles.push_back((runs[i].first + runs[i].last) / 2.0);
      if ((i + 1) * epochs / runs.size() == i * epochs / runs.size()) return;
      StaticLight light = sums.result(sigma);
      const StandIns stand_ins(std::exchange(found, {}), persistence, model.psf, scenery.region.size());
      add_scaled(light.levels, stand_ins.light());
      most_stand_ins = std::max(most_stand_ins, stand_ins.share());
      const double middle = (middles.front() + middles.back()) / 2;
      const std::optional<Image> map = light.to_map(model.noise, sigma, !scenery.fiducials.empty(),
                                                    start_from(scenery.background.at(middle), stand_ins));
      is_needed |= map.has_value();
      history.epochs.push_back({middle, map.value_or(Image(scenery.region.size()))});
      sums = StaticLightSums(scenery.region.size());
      middles.clear();
    };
  });
  calibration.scenery.background = is_needed ? std::move(history) : BackgroundHistory();
  log_debug("{:.1f}% of the rows stood in for background", 100 * most_stand_ins);
  return is_needed ? most_stand_ins : 0;
}

}  // namespace

BackgroundHistory first_background_maps(const Sample& sample, const Camera& camera,
                                        const std::vector<Fiducial>& fiducials, double psf_sigma) {
  constexpr int kLeastEpochFrames = 20;
  const StaticLight whole = static_light_from_moments(sample, camera, fiducials, psf_sigma);
  const std::optional<Image> map = whole.to_map(camera.noise, psf_sigma, !fiducials.empty());
  if (!map) return {};
  const int epochs = std::min(count_epochs(sample), static_cast<int>(sample.frames().size()) / kLeastEpochFrames);
  if (epochs < 2) return {{{1, *map}}};
  BackgroundHistory history;
  for (int epoch = 0; epoch < epochs; ++epoch) {
    const Sample stretch = sample.stretch(epoch, epochs);
    StaticLight change = static_light_from_moments(stretch, camera, fiducials, psf_sigma);
    add_scaled(change.levels, whole.levels, -1);
    Image levels = denoise(change.levels, change.weights);
    add_scaled(levels, *map);
    history.epochs.push_back({(stretch.frames().front() + stretch.frames().back()) / 2.0, std::move(levels)});
  }
  return history;
}

void adopt_map(const BackgroundMap* map, FrameRange run, Rect part, Scenery& scenery) {
  std::vector<BackgroundHistory::Epoch>& epochs = scenery.background.epochs;
  if (part != scenery.region) {
    if (map != nullptr && epochs.empty()) epochs = {{1, Image(scenery.region.size())}};
  } else if (map == nullptr) {
    epochs.clear();
  } else if (epochs.size() < 2) {
    epochs = {{1, map->levels()}};
  } else {
    Image change = map->levels();
    add_scaled(change, scenery.background.at((run.first + run.last) / 2.0), -1);
    for (BackgroundHistory::Epoch& epoch : epochs) add_scaled(epoch.levels, change);
  }
}

void refine_background(const Sample& sample, double persistence, Calibration& calibration) {
  constexpr int kMostPasses = 6;
  map_beneath_beads(sample, calibration);
  double before = INFINITY;
  for (int pass = 0; pass < kMostPasses; ++pass) {
    const double share = map_background(sample, persistence, calibration);
    if (share <= 2 * kNotableStandIns || share > 0.9 * std::exchange(before, share)) return;
  }
}

StandIns find_stand_ins(const Chains& chains, const FirstSight& sight) {
  return {sight.has_map && chains.fit(0).map() ? chains.runs() : std::vector<RunTracks>(), sight.persistence,
          chains.model.psf, chains.fit(0).size()};
}

bool tend_map(Chains& chains, const StandIns& stand_ins, bool has_beads, bool is_due) {
  log_debug("  {:.1f}% of the rows stand in for background", 100 * stand_ins.share());
  const bool is_lacking = stand_ins.share() > kNotableStandIns;
  if (is_due || is_lacking) update_map(chains, stand_ins, has_beads);
  return is_lacking;
}

}  // namespace sparseloc
