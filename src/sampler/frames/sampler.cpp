#include "sampler/frames/sampler.h"

#include <numeric>

#include "sampler/frames/dynamics.h"
#include "sampler/tiling.h"

namespace sparseloc {

Sampler::Sampler(FrameFit& fit, std::vector<Molecule> molecules, const Priors& priors, Random random)
    : fit_(fit),
      priors_(priors),
      random_(random),
      domain_{-fit.overhang(), -fit.overhang(), static_cast<float>(fit.size().width) + fit.overhang(),
              static_cast<float>(fit.size().height) + fit.overhang()},
      molecules_(std::move(molecules)) {
  adapt();
}

void Sampler::adapt() {
  // A molecule that the prior rules out could never move again.
  std::erase_if(molecules_, [&](const Molecule& molecule) {
    if (priors_.brightness.density(molecule.light) > 0) return false;
    fit_.add({&molecule, 1}, -1);
    return true;
  });
  fit_.update(priors_.shape_error);
  density_ = MoleculeDensity::fit(priors_.density, molecules_, domain_.area());
  effort_ = molecules_;
}

void Sampler::sweep(int moves_per_molecule) {
  constexpr float kBoxSigmas = 11;
  const Tiling tiling(domain_, kBoxSigmas * std::max(fit_.model().sigma, 1.0F), random_);
  std::vector<int> effort(tiling.count());
  for (const Molecule& molecule : effort_) ++effort[tiling.index_of(molecule)];
  std::vector<size_t> starts(tiling.count() + 1);
  for (const Molecule& molecule : molecules_) ++starts[tiling.index_of(molecule)];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  std::vector<Molecule> sorted(molecules_.size());
  for (const Molecule& molecule : molecules_) sorted[--starts[tiling.index_of(molecule)]] = molecule;

  molecules_.clear();
  Dynamics dynamics(fit_, priors_.brightness, density_, random_);
  Moves moves(fit_, priors_.brightness, density_, random_);
  for (size_t i = 0; i < tiling.count(); ++i) {
    const std::span inside = std::span(sorted).subspan(starts[i], starts[i + 1] - starts[i]);
    dynamics.run(tiling.box(i), inside);
    // A box that was empty still gets one molecule's worth, to find what the start missed.
    moves.run(tiling.box(i), inside, moves_per_molecule * std::max(effort[i], 1), molecules_);
  }
}

}  // namespace sparseloc
