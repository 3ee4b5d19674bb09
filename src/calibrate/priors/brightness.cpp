#include "calibrate/priors/brightness.h"

#include <array>
#include <memory>
#include <numeric>

#include "calibrate/priors/density.h"
#include "core/filters.h"
#include "core/log.h"
#include "core/parallel.h"
#include "sampler/forward/scenery.h"
#include "sampler/frames/refine.h"
#include "sampler/frames/sampler.h"

namespace sparseloc {
namespace {

/// One frame of the sample, with its chain.
struct Chain {
  std::unique_ptr<FrameFit> fit;
  std::vector<Molecule> molecules;
  std::unique_ptr<Sampler> sampler;
};

std::vector<Chain> start_chains(const Sample& sample, const Camera& camera, const Psf& psf, const ImagingModel& model,
                                Rect part) {
  constexpr size_t kMostFrames = 80;
  constexpr size_t kMostPixels = size_t{2} << 20;
  const std::vector<FrameNumber>& frames = sample.frames();
  std::vector<Chain> chains(std::min({frames.size(), kMostFrames, kMostPixels / part.size().area()}));
  const FrameSolver solver(psf, part.size(), {.rough = true});
  const Scenery none;
  const FramePreparer preparer(camera, none, psf.sigma());
  parallel_for(static_cast<int>(chains.size()), [&](size_t i) {
    const FrameNumber frame = frames[i * frames.size() / chains.size()];
    chains[i].fit =
        std::make_unique<FrameFit>(model, preparer.prepare(preparer.read(sample.source(), frame, part), part).data);
    chains[i].molecules = solve_on_grid(solver, *chains[i].fit).molecules;
  });
  return chains;
}

/// The light of each molecule inside the frames; of those beyond an edge we see too little.
std::vector<float> lights_of(const std::vector<Chain>& chains) {
  std::vector<float> lights;
  for (const Chain& chain : chains) {
    const Box frame{0, 0, static_cast<float>(chain.fit->size().width), static_cast<float>(chain.fit->size().height)};
    for (const Molecule& molecule : chain.molecules) {
      if (frame.contains(molecule.x, molecule.y)) lights.push_back(molecule.light);
    }
  }
  return lights;
}

/// Dimmer molecules cannot be told from the background's noise.
float least_light(const std::vector<Chain>& chains, const ImagingModel& model) {
  const auto level = [](const Chain& chain) { return quantile(chain.fit->background().values(), 0.5); };
  return 4 * std::sqrt(model.noise.variance(quantile_of(chains, level, 0.5))) * model.spot_width();
}

/// A sharp map of the molecules in every second chain, from `first` on.
///
/// Under a smooth map, close pairs on a thin structure seem unlikely, and the prior drifts to fewer, brighter
/// molecules. Each half of the chains gets the other half's map, so that no molecule vouches for itself.
DensityMap sharp_density(const std::vector<Chain>& chains, size_t first, float psf_sigma) {
  const float side = psf_sigma / 5;
  const float margin = chains[0].fit->overhang() + 2 * side;
  const auto cells = [&](int pixels) {
    return static_cast<int>(std::ceil((static_cast<float>(pixels) + 2 * margin) / side));
  };
  Image counts({cells(chains[0].fit->size().width), cells(chains[0].fit->size().height)});
  float total = 0;
  for (size_t i = first; i < chains.size(); i += 2) {
    for (const Molecule& molecule : chains[i].molecules)
      deposit_wrapped(counts, (molecule.x + margin) / side, (molecule.y + margin) / side, 1);
    total += static_cast<float>(chains[i].molecules.size());
  }
  if (total == 0) return {};
  Image map = filter_separable(counts, gaussian_taps(0.7));
  for (float& cell : map) cell *= static_cast<float>(map.area()) / total;
  return {std::move(map), 1 / side, -margin, -margin};
}

/// Keeps `count` of them, from all along the movie.
void thin_out(std::vector<Chain>& chains, size_t count) {
  if (count >= chains.size()) return;
  for (size_t i = 1; i < count; ++i) std::swap(chains[i], chains[i * chains.size() / count]);
  chains.resize(count);
}

}  // namespace

Priors learn_priors(const Sample& sample, const Camera& camera, const Psf& psf, std::optional<double> fixed_background,
                    DensityMap density) {
  constexpr int kRounds = 36;
  constexpr size_t kMostMolecules = 14'000;
  constexpr int kMovesPerMolecule = 12;
  constexpr size_t kEnoughMolecules = 1500;
  constexpr uint64_t kSeed = 0xca1;
  const ImagingModel model(psf, camera.noise, fixed_background);
  const Rect region = sample.source().region;
  if (sample.frames().empty())
    return {BrightnessPrior::fit(static_cast<float>(std::sqrt(camera.noise.floor)) * 20, {}, 1, 1)};

  // A small part in many frames makes the best map; a sparse movie needs more of the field.
  std::vector<Chain> chains;
  for (int side = 64; side <= 256; side *= 2) {
    chains = start_chains(sample, camera, psf, model, busiest_part(region, density, side));
    if (lights_of(chains).size() >= kEnoughMolecules || side >= std::max(region.width, region.height)) break;
  }
  if (const size_t found = lights_of(chains).size(); found > kMostMolecules)
    thin_out(chains, std::max<size_t>(chains.size() * kMostMolecules / found, 2));
  const float least = least_light(chains, model);
  // The grid cuts many molecules into faint pieces, which counting by light plays down.
  const std::vector<float> first = resample_by_light(lights_of(chains));
  const BrightnessPrior broad = BrightnessPrior::fit(least, first, 0.2, 2.5);
  std::array<Priors, 2> halves{Priors{broad}, Priors{broad}};

  for (int round = 0; round < kRounds; ++round) {
    parallel_for(2, [&](size_t half) { halves.at(half).density = sharp_density(chains, 1 - half, model.sigma); });
    std::vector<ShapeErrorSums> shape_errors(chains.size());
    parallel_for(static_cast<int>(chains.size()), [&](size_t i) {
      Chain& chain = chains[i];
      if (!chain.sampler)
        chain.sampler = std::make_unique<Sampler>(*chain.fit, chain.molecules, halves.at(i % 2), Random(kSeed, i));
      chain.sampler->adapt();
      chain.sampler->sweep(kMovesPerMolecule);
      chain.molecules = chain.sampler->molecules();
      shape_errors[i] = chain.fit->shape_error_sums();
    });
    const std::vector<float> lights = lights_of(chains);
    // Fewer molecules need a smoother histogram.
    const double smoothing = std::max(0.05, 0.6 * std::pow(static_cast<double>(lights.size()) + 1, -0.3));
    // Frames hardly tell a faint pair from one molecule, so plain EM would take hundreds of rounds to shed the tails
    // that it started with. A slight sharpening sheds what the data do not insist on.
    constexpr double kSharpness = 1.1;
    const BrightnessPrior brightness = BrightnessPrior::fit(least, lights, smoothing, kSharpness);
    ShapeErrorSums shape_error;
    for (const ShapeErrorSums& part : shape_errors) shape_error += part;
    for (Priors& half : halves) {
      half.brightness = brightness;
      half.shape_error = shape_error.shape_error();
    }
    log_debug(
        "priors, round {}: {:.1f} molecules a frame; quartiles of their light {:.0f}, {:.0f}, {:.0f} ADU; shape error "
        "{:.3f}",
        round + 1, static_cast<double>(lights.size()) / static_cast<double>(chains.size()), quantile(lights, 0.25),
        quantile(lights, 0.5), quantile(lights, 0.75), halves[0].shape_error);
  }
  return {halves[0].brightness, std::move(density), halves[0].shape_error};
}

std::vector<float> resample_by_light(const std::vector<float>& lights) {
  const float cap = quantile(lights, 0.9);
  double total = 0;
  for (const float light : lights) total += std::min(light, cap);
  std::vector<float> resampled;
  double due = 0;
  for (const float light : lights) {
    due += std::min(light, cap) / total * static_cast<double>(lights.size());
    resampled.resize(static_cast<size_t>(due), light);
  }
  return resampled;
}

}  // namespace sparseloc
