#include "calibrate/score.h"

#include "core/numeric.h"
#include "sampler/moves/price.h"

namespace sparseloc {
namespace {

double price_of(const Track& track, const BlockFit& fit, const TrackSampler& sampler, double crowdedness) {
  const TrackPrice price(track, fit, sampler.priors(), sampler.density());
  // The first term is the track's share of the expected number. A lone molecule pays for its depth by what the sample's
  // scatter adds to the misfit. In a crowd, a spot that may be wider also stands in for molecules that a short chain
  // has yet to find.
  return 1 + price.without_depth + crowdedness * price.of_depth;
}

}  // namespace

double cost_of(const Chains& chains) {
  const double crowdedness = chains.crowdedness();
  double cost = 0;
  for (int chain = 0; chain < chains.count(); ++chain) {
    const BlockFit& fit = chains.fit(chain);
    // Noise alone pays a half for each number that is fitted: those of the smooth surface, and each frame's of the map.
    cost += fit.surface_freedom() / 2;
    for (int frame = 0; frame < fit.frames(); ++frame) {
      if (fit.map(frame) != nullptr) cost += BackgroundMap::kTerms / 2.0;
      fit.for_each_used_pixel(frame, [&](const BlockFit::PixelFit& p) {
        cost += (square(p.residual) / p.variance + std::log(p.variance)) / 2;
      });
    }
    for (const Track& track : chains.tracks_of(chain)) cost += price_of(track, fit, chains.sampler(chain), crowdedness);
  }
  return cost;
}

Judge::Verdict Judge::score(const Calibration& calibration) const {
  const TrackModel model = calibration.track_model(fixed_background_);
  const DepthPsf bead_psf = calibration.fiducial_psf();
  const FramePreparer preparer(calibration.camera, calibration.scenery, model.psf.sigma(), &bead_psf,
                               model.measures_depth);
  Chains chains({source_, preparer, pieces_}, model, calibration.tracks.value(), calibration.grid_psf());
  for (const float temper : {0.1F, 0.3F, 1.0F, 1.0F}) chains.run_round(temper);
  chains.learn_priors(model.measures_depth || !model.psf.has_depth());
  chains.run_round();
  // A short chain ends further from its rest in a crowd.
  return {cost_of(chains), (1 + 7 * square(chains.crowdedness())) * std::sqrt(static_cast<double>(chains.rows()) + 1)};
}

}  // namespace sparseloc
