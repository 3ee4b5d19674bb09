#pragma once

#include <array>
#include <functional>
#include <string>

#include "core/localization.h"
#include "model/camera.h"

namespace sparseloc {

/// A movie, wherever it is kept.
struct FrameSource {
  int frames = 0;
  Rect region;                             ///< The part of each full frame to work on.
  std::function<Image(FrameNumber)> read;  ///< Returns a full frame. Called from several threads.
};

/// What two frames have in common and how they differ. The difference keeps blinking molecules and noise, and loses
/// the background and the camera's fixed pattern. A frame with no partner stands in for both.
struct Probe {
  Image level;
  Image change;  ///< Scaled to have the noise of one frame.
  std::array<FrameNumber, 2> frames{};
};

/// A bounded number of frames from all along a movie, which are read again for each use, and never held together.
class Sample {
 public:
  /// Whether a probe's two frames follow each other, or lie so far apart that few molecules are lit in both.
  enum class Spacing { adjacent, apart };

  /// Passes over frames in which all pixels are alike, and those that are far brighter or darker than the rest.
  /// `source` must outlive this object.
  explicit Sample(const FrameSource& source);

  const FrameSource& source() const { return source_; }
  const std::vector<FrameNumber>& frames() const { return frames_; }

  /// False when there is one frame only, or nothing changes between frames.
  bool has_differences() const { return has_differences_; }

  /// True when every frame of the movie was looked at.
  bool is_exhaustive() const { return exhaustive_; }

  /// Differs between movies, and between regions.
  const std::string& fingerprint() const { return fingerprint_; }

  /// Up to `count` runs of up to `length` consecutive frames that are like the sample's, from all along the movie.
  std::vector<FrameRange> runs(int count, int length) const;

  /// One of `count` stretches of it, which follow each other in time.
  Sample stretch(int index, int count) const;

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

  const FrameSource& source_;
  std::vector<FrameNumber> frames_;  ///< Neighbours in the movie, two by two.
  double usual_mean_ = 0;            ///< This and the next tell which frames are like the rest.
  double mean_tolerance_ = 0;
  std::string fingerprint_;
  bool has_differences_ = false;
  bool exhaustive_ = false;
};

}  // namespace sparseloc
