#pragma once

#include "calibrate/calibration.h"
#include "calibrate/priors/chains.h"

namespace sparseloc {

/// Minus the logarithm of the evidence for the chains' model, from their present state: how badly the pixels are
/// explained, and what each track costs under its prior, less the room that the frames leave it (Laplace's rule).
double cost_of(const Chains& chains);

/// Compares models on frames that they did not learn from.
class Judge {
 public:
  struct Verdict {
    double cost = 0;
    double chance = 0;  ///< How much the costs of two equal models may differ.

    /// A richer model has to be better beyond chance.
    bool beats(const Verdict& simpler) const { return cost + chance < simpler.cost; }
  };

  /// `source` must outlive this object.
  Judge(const FrameSource& source, std::vector<Piece> pieces, std::optional<double> fixed_background)
      : source_(source), pieces_(std::move(pieces)), fixed_background_(fixed_background) {}

  /// Fits the pieces afresh under a calibration that has `tracks`. Its priors adapt a little.
  Verdict score(const Calibration& calibration) const;

 private:
  const FrameSource& source_;
  std::vector<Piece> pieces_;
  std::optional<double> fixed_background_;
};

}  // namespace sparseloc
