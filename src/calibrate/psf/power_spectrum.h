#pragma once

#include "calibrate/sample.h"

namespace sparseloc {

/// The mean power spectrum of a sample's probes, over Hann-windowed tiles.
///
/// Molecules blink independently, so it is |OTF|^2 times a constant plus a flat floor of noise, whatever the
/// structure and however dense the molecules.
struct PowerSpectrum {
  Size tile;
  Grid<double> power;  ///< One quadrant: element (i, j) is at i / tile.width and j / tile.height cycles a pixel.
};

PowerSpectrum measure_power_spectrum(const Sample& sample, const Camera& camera, Sample::Spacing spacing);

}  // namespace sparseloc
