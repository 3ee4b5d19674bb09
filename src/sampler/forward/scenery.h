#pragma once

#include <string>

#include "model/frame_source.h"
#include "model/scene/fiducial.h"
#include "sampler/forward/frame_data.h"

namespace sparseloc {

/// What a field of view shows besides molecules. Unlike the PSF and the priors, it belongs to one movie.
struct Scenery {
  Rect region;  ///< The part of the full frame that it was learned on.
  BackgroundHistory background{};
  std::vector<Fiducial> fiducials{};
  std::string source{};                  ///< A fingerprint of the frames that it was learned from.
  std::vector<FrameRange> unresolved{};  ///< Frames with so much lit that no single molecule shows.
  double spot_frames = 0;                ///< How long a plain spot lasts, on average.
  bool beads_alone = false;  ///< Nothing blinks: the molecules are the fiducials, or else those of the bead stack.

  /// Of the first few thousand unresolved frames. They tell those from another movie's, one frame at a time.
  std::vector<uint32_t> unresolved_checksums{};

  bool is_empty() const { return background.epochs.empty() && fiducials.empty() && !beads_alone; }
  bool belongs_to(const std::string& fingerprint, Rect part) const { return source == fingerprint && region == part; }
  bool is_unresolved(FrameNumber frame) const {
    return std::ranges::any_of(unresolved, [frame](FrameRange range) { return range.contains(frame); });
  }
};

/// Some rows and columns of a full frame, as they are stored.
struct RawPart {
  Image pixels;
  Rect rect;
  FrameNumber number = 1;
};

/// Turns raw frames into what the sampler gets. One object serves any number of threads.
class FramePreparer {
 public:
  struct Prepared {
    FrameData data;
    std::vector<FiducialFit> fiducials;  ///< One for each of the scenery's, in the part's coordinates.
    bool is_blank = false;               ///< Then all its pixels are left out.
    int64_t padding = 0;                 ///< How many pixels are a constant margin.
  };

  /// All must outlive this object. With a PSF, which is in the full frame's coordinates, beads are fitted, and
  /// `free_depth` fits their depth too; without one, their pixels are left out.
  FramePreparer(const Camera& camera, const Scenery& scenery, double psf_sigma, const DepthPsf* psf = nullptr,
                bool free_depth = false);

  /// What preparing `part` takes of a frame: a bead that shines in from outside has to be fitted too.
  RawPart read(const FrameSource& source, FrameNumber number, Rect part) const;

  /// Without the background map.
  Prepared prepare(const RawPart& raw, Rect part) const;

  /// Gives the consecutive frames from `first` on their maps. Those in which the sample lies alike share one.
  std::vector<std::shared_ptr<const BackgroundMap>> maps(FrameRange frames, Rect part) const;

  /// In the coordinates of the full frame.
  FiducialFit fit_bead(const RawPart& raw, size_t bead) const;
  /// Adds `sign` times a bead's light to `image`, which shows `part`.
  void draw_bead(size_t bead, FiducialFit fit, Rect part, Image& image, float sign = 1) const;

 private:
  int bead_reach() const;
  void add_beads(const RawPart& raw, Rect part, Prepared& prepared) const;

  const Camera& camera_;
  const Scenery& scenery_;
  double psf_sigma_;
  const DepthPsf* psf_;
  bool free_depth_;
};

/// Sets NaN where the beads stand out from the noise.
void mask_fiducials(const std::vector<Fiducial>& fiducials, FrameNumber number, Rect region, Image& frame);

}  // namespace sparseloc
