#pragma once

#include <string>

#include "model/fiducial.h"
#include "sampler/frame_data.h"

namespace sparseloc {

/// What a field of view shows besides molecules. Unlike the PSF and the priors, it belongs to one movie.
struct Scenery {
  Rect region;  ///< The part of the full frame that it was learned on.
  BackgroundHistory background{};
  std::vector<Fiducial> fiducials{};
  std::string source{};  ///< A fingerprint of the frames that it was learned from.

  bool is_empty() const { return background.epochs.empty() && fiducials.empty(); }
  bool belongs_to(const std::string& fingerprint, Rect part) const { return source == fingerprint && region == part; }
};

/// Turns raw frames into what the samplers get. One object serves any number of threads.
class FramePreparer {
 public:
  struct Prepared {
    FrameData data;
    std::vector<FiducialFit> fiducials;  ///< One for each of the scenery's.
    bool is_blank = false;               ///< Then all its pixels are left out.
    int64_t padding = 0;                 ///< How many pixels are a constant margin.
  };

  /// Works on the part `region` of full frames, which must lie in the scenery's. All must outlive this object.
  /// With a PSF, beads are fitted, and `free_depth` fits their depth too; without one, their pixels are left out.
  FramePreparer(const Camera& camera, const Scenery& scenery, Rect region, double psf_sigma,
                const DepthPsf* psf = nullptr, bool free_depth = false);

  Rect region() const { return region_; }

  /// Nothing where the background is smooth.
  std::shared_ptr<const BackgroundMap> map_at(double frame) const;

  Prepared prepare(const Image& frame, FrameNumber number, std::shared_ptr<const BackgroundMap> map) const;

 private:
  void fit_beads(FrameNumber number, Prepared& prepared) const;
  std::shared_ptr<const BackgroundMap> make_map(double frame) const;

  const Camera& camera_;
  const Scenery& scenery_;
  Rect region_;
  double psf_sigma_;
  const DepthPsf* psf_;
  bool free_depth_;
  std::shared_ptr<const BackgroundMap> only_map_;
};

/// Sets NaN where the beads stand out from the noise.
void mask_fiducials(const std::vector<Fiducial>& fiducials, FrameNumber number, Rect region, Image& frame);

}  // namespace sparseloc
