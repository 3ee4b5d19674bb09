#pragma once

#include "calibrate/sample.h"
#include "model/fiducial.h"

namespace sparseloc {

/// The round spots that are there, with a steady brightness, in all frames of the sample. They may drift.
/// `persistence` is the chance that a molecule stays lit for another frame.
std::vector<Fiducial> find_fiducials(const Sample& sample, const Camera& camera, double psf_sigma, double persistence);

/// Sets each bead's `z` to the plane of `psf` that fits it best.
void match_fiducial_depths(const Sample& sample, const Camera& camera, const DepthPsf& psf,
                           std::vector<Fiducial>& fiducials);

}  // namespace sparseloc
