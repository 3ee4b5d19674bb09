#pragma once

#include "model/scene/background.h"
#include "sampler/forward/frame_data.h"
#include "sampler/forward/track_model.h"
#include "simd/enlargement.h"
#include "simd/padded_image.h"

namespace sparseloc {

/// Whether a frame is mostly empty, which allows shortcuts.
enum class BlockKind { sparse, dense };

/// One frame's background: its beads, its fit of the map, a smooth surface, and the readout's bands. Each is improved
/// from the residual that the others leave.
class FrameBackground {
 public:
  /// A first one, from the dark gaps between the molecules. The frame's own gaps must be filled.
  FrameBackground(const FrameData& frame, const TrackModel& model, BlockKind kind);

  /// Makes the background one row at a time. It must not change meanwhile.
  class Rows {
   public:
    explicit Rows(const FrameBackground& background);
    /// Valid until the next call.
    const float* at(int y);

   private:
    const Image& detail_;
    Enlargement surface_;
    UnsetFloats line_;
  };

  Image image() const;
  float at(Pixel pixel) const;
  const BackgroundMap* map() const { return map_.get(); }
  /// What this frame adds to the map as it is, without beads or bands.
  Image beyond_map() const;
  /// The residual has to be drawn again after this.
  void set_map(std::shared_ptr<const BackgroundMap> map);

  /// Fits the map and the bands, and measures what the smooth surface should be. `weight` holds `temper` times the
  /// inverse variances.
  void measure(PaddedImage& residual, const PaddedImage& weight, float temper, const Banding& banding);

  /// The indices of measured frames, in groups that are lit about alike. A frame with the laser off has next to no
  /// noise, and would outweigh any lit ones.
  static std::vector<std::vector<int>> alike_among(std::span<const FrameBackground* const> frames);
  /// The surface that such frames share.
  static SmoothLevels shared_levels(std::span<const FrameBackground* const> frames);
  /// Takes the `shared` surface, and with `has_own` adds what this frame clearly has beyond it.
  void fit_surface(const Image& shared, bool has_own, PaddedImage& residual);

 private:
  void add_detail(const Image& change);
  void add(const Image& change, PaddedImage& residual);
  void fit_bands(PaddedImage& residual, const PaddedImage& weight, float temper, const Banding& banding);

  Size size_;
  int side_;  ///< Of the surface's cells.
  std::shared_ptr<const BackgroundMap> map_;
  BackgroundMap::Factors factors_{};
  Image detail_;  ///< All but the surface; empty if there is nothing else.
  Image levels_;  ///< Of the surface, by cell, like the next three.
  Image nodes_;
  Image sums_;  ///< Of weight * (the surface + the residual).
  Image weights_;
  std::vector<float> row_shifts_;
  std::vector<float> column_shifts_;
};

}  // namespace sparseloc
