#pragma once

#include "sampler/consensus/consensus.h"
#include "sampler/track_sampler.h"

namespace sparseloc {

/// Samples of a block's tracks, packed closely.
class TrackSamples {
 public:
  void add(const std::vector<Track>& tracks);

  /// The molecules that most samples agree on in each of `frames`. Those that most samples put in one track point to
  /// their previous row in the frame before, and share one place and one uncertainty.
  std::vector<std::vector<Estimate>> consensus(FrameSpan frames, const DepthPsf& psf,
                                               const SamplerOptions& options) const;

 private:
  struct Entry {
    Place place;
    int16_t first;
    int16_t last;
    uint32_t first_light;
  };
  struct Sample {
    std::vector<Entry> tracks;  ///< In order of their first frames.
    std::vector<float> lights;
  };

  /// `tracks` are those of each sample that are lit in the frame. `members` receives, for each estimate and each
  /// sample, the index of its track there, or -1.
  std::vector<Estimate> frame_consensus(int frame, const std::vector<std::vector<int>>& tracks, const DepthPsf& psf,
                                        const SamplerOptions& options, Members& members) const;

  std::vector<Sample> samples_;
};

/// Warms the chain up, samples it, and returns the consensus in `frames`, without the molecules beyond the edges, and
/// the tracks that stand in for errors.
std::vector<std::vector<Estimate>> sample_tracks(TrackSampler& sampler, BlockFit& fit, FrameSpan frames,
                                                 const SamplerOptions& options);

/// The estimates of each track, in order of frame.
std::vector<std::vector<Estimate*>> tracks_among(std::vector<std::vector<Estimate>>& frames);

/// Drops the other estimates of consecutive frames, and the links to them.
void keep_estimates(std::vector<std::vector<Estimate>>& frames,
                    const std::function<bool(Estimate&, int frame)>& is_kept);

}  // namespace sparseloc
