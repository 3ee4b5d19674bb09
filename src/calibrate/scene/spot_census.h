#pragma once

#include "calibrate/sample.h"
#include "sampler/start/spots.h"

namespace sparseloc {

/// One spot, from the first sampled frame that shows it to the last.
struct SpotHistory {
  struct Sighting {
    Spot spot;  ///< In the sample's region.
    FrameNumber frame;
    size_t index;  ///< Of that frame in the sample.
  };
  std::vector<Sighting> sightings;

  float usual_height() const;
  size_t span() const { return sightings.back().index - sightings.front().index + 1; }
};

/// The plain spots of a sample, followed from frame to frame. It needs no model but the PSF's rough width, so it can
/// anchor what is learned with one.
struct SpotCensus {
  std::vector<SpotHistory> histories;
  std::vector<FrameNumber> jumps;  ///< The first frame after each jump of the stage.
  float typical_height = 0;        ///< Each spot counts once, however long it lasts.
};

SpotCensus take_census(const Sample& sample, const Camera& camera, double psf_sigma);

/// How many frames one of these spots lasts, on average; at most the movie's length.
double mean_spot_frames(const SpotCensus& census, const Sample& sample);

/// Dyes that stay lit, but flicker about the limit of detection, leave many short histories beside their long ones. The
/// mean span of the long ones, if there are far more than the `usual_span` explains; otherwise zero.
double lasting_population_span(const SpotCensus& census, double usual_span, size_t frames);

/// The height of the brighter of the clear spots that come and go within a sample of so many `frames`.
float blinking_height(const SpotCensus& census, size_t frames);

}  // namespace sparseloc
