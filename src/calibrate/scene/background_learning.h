#pragma once

#include "calibrate/calibration.h"
#include "calibrate/priors/chains.h"

namespace sparseloc {

/// The background as the pixels' statistics show it, before any molecule is fitted. It has no maps if it is smooth.
/// The scenery has its beads, and `sample` hides them.
BackgroundHistory first_background(const Sample& sample, const Camera& camera, const Scenery& scenery,
                                   double psf_sigma);

/// Adds to the maps what the chains' molecules leave of their frames, and gives the chains the new ones.
/// Returns the share of their rows that stood in for background. A map that `is_first` has to show more to be kept.
double improve_background(Chains& chains, Scenery& scenery, bool is_first);

/// The same over the whole region and for each stretch of a long movie, until few rows stand in for background.
void refine_background(const Sample& sample, Calibration& calibration);

/// Whether refining would see much more of the movie than these pieces do.
bool needs_refining(const std::vector<Piece>& pieces, const Scenery& scenery);

}  // namespace sparseloc
