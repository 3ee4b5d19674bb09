#pragma once

#include <array>
#include <functional>
#include <string>

#include "model/camera/camera.h"
#include "model/frame_source.h"

namespace sparseloc {

/// What two frames have in common and how they differ. The difference keeps blinking molecules and noise, and loses
/// the background and the camera's fixed pattern. A frame with no partner stands in for both.
struct Probe {
  Image level;
  Image change;  ///< Scaled to have the noise of one frame.
  std::array<FrameNumber, 2> frames{};
};

uint32_t checksum_of(const Image& image, uint32_t previous = 0);

/// A bounded number of frames from all along a movie, which are read again for each use, and never held together.
class Sample {
 public:
  /// Whether a probe's two frames follow each other, or lie so far apart that few molecules are lit in both; or whether
  /// it is one frame alone.
  enum class Spacing { adjacent, apart, alone };
  /// Changes the usable pixels of a frame before they are probed.
  using Filter = std::function<Image(Image pixels, FrameNumber)>;

  /// Passes over frames in which all pixels are alike.
  explicit Sample(FrameSource movie);

  const FrameSource& source() const { return source_; }
  const std::vector<FrameNumber>& frames() const { return frames_; }

  /// False when there is one frame only, or nothing changes between frames.
  bool has_differences() const { return has_differences_; }

  /// True when every frame of the movie was looked at.
  bool is_exhaustive() const { return exhaustive_; }

  /// Differs between movies, and between regions.
  const std::string& fingerprint() const { return fingerprint_; }

  /// Up to `count` separate runs of up to `length` consecutive frames, around frames from all along the sample.
  std::vector<FrameRange> runs(int count, int length) const;

  /// One of `count` stretches of it, which follow each other in time.
  Sample stretch(int index, int count) const;

  /// The same frames, in a part of the region.
  Sample within(Rect part) const;
  /// The liveliest part that is small enough for statistics that need no more of the field.
  Sample core() const { return within(core_); }
  /// At most `pairs` of its pairs.
  Sample thinned(size_t pairs) const;
  /// Neither its frames nor its runs touch these gaps, unless nothing else is left.
  Sample without(const std::vector<FrameRange>& gaps) const;
  /// The pairs in which a frame passes the test. If those are few, more of the movie is searched; if there are
  /// hardly any, the sample stays as it is.
  Sample showing(const std::function<bool(FrameNumber)>& test) const;
  /// The new filter comes after any that it has.
  Sample through(const Filter& filter) const;
  /// Without cosmic rays. Before the PSF is known, only what is sharper than any can count as one.
  Sample without_spikes(const NoiseModel& noise) const;
  /// Moves the frames that are `apart` further apart, as far as molecules that last this many frames need.
  void allow_for(double spot_frames) { spot_frames_ = spot_frames; }

  /// The usable pixels of one frame, through the filter.
  Image read(FrameNumber frame, const Camera& camera) const;

  /// Calls `measure` on the probes, several at once, and passes the results to `gather` in order.
  template <typename Measure, typename Gather>
  void for_each_probe(const Camera& camera, Measure measure, Gather gather, Spacing spacing = Spacing::adjacent) const {
    visit_probes(camera, spacing, [&](const Probe& probe) -> std::function<void()> {
      return [&gather, result = measure(probe)] { gather(result); };
    });
  }

 private:
  void visit_probes(const Camera& camera, Spacing spacing,
                    const std::function<std::function<void()>(const Probe&)>& visit) const;

  FrameSource source_;
  Rect core_;
  Filter filter_;
  std::vector<FrameRange> gaps_;
  double spot_frames_ = 0;
  std::vector<FrameNumber> frames_;  ///< Neighbours in the movie, two by two.
  std::string fingerprint_;
  bool has_differences_ = false;
  bool exhaustive_ = false;
};

}  // namespace sparseloc
