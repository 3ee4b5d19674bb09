#pragma once

#include "calibrate/calibration.h"
#include "calibrate/priors/chains.h"

namespace sparseloc {

/// Whether molecules outlast a run of frames, so that one run cannot tell them from background.
inline bool spots_last(const Scenery& scenery) { return scenery.spot_frames > kRunLength; }

/// The background as the pixels' statistics show it, before any molecule is fitted. It has no maps if it is smooth.
/// The scenery has its beads, and `sample` hides them.
BackgroundHistory first_background(const Sample& sample, const Camera& camera, const Scenery& scenery,
                                   double psf_sigma);

/// Adds to the maps what the chains' molecules leave of their frames, and gives the chains the new ones.
/// Returns the share of their rows that stood in for background.
double improve_background(Chains& chains, Scenery& scenery);

/// A map for each stretch of the chains, which see the whole field in order of time; none unless the maps differ.
std::vector<BackgroundHistory::Epoch> epochs_of(Chains& chains, const Scenery& scenery);

/// Improves the maps over the whole region and for each stretch of a long movie, until few rows stand in for
/// background.
void refine_background(const Sample& sample, Calibration& calibration);

/// What a smooth surface would miss of a map, in standard deviations of a faint molecule's light in one frame.
Image detail_of(const Image& map, float variance, double psf_sigma);

}  // namespace sparseloc
