#pragma once

#include <functional>
#include <memory>
#include <span>

#include "core/aligned.h"
#include "model/psf/psf_stack.h"
#include "simd/kernels.h"

namespace sparseloc {

/// Where a molecule is: x and y in pixels from the frame's outer corner, and z in planes of its PSF.
struct Place {
  float x = 0;
  float y = 0;
  float z = 0;

  bool operator==(const Place&) const = default;
};

/// The light that one molecule sends to a square of pixels, laid out as the kernels want it.
class PsfPatch {
 public:
  /// Zeros lie before the first row too.
  explicit PsfPatch(int side) : side_(side), values_(static_cast<size_t>(2 * side + 1) * side) {}

  int side() const { return side_; }
  float* row(int y) { return &values_[static_cast<size_t>(2 * y + 1) * side_]; }
  const float* row(int y) const { return &values_[static_cast<size_t>(2 * y + 1) * side_]; }

  Pixel corner;  ///< Its first pixel in the frame.

 private:
  int side_;
  AlignedVector<float> values_;
};

/// Equal parts of a field, each with a PSF of its own. The outermost carry on beyond it.
struct Zones {
  Rect field{0, 0, 1, 1};
  Size counts{1, 1};

  int index_of(float x, float y) const {
    if (counts == Size{1, 1}) return 0;
    const auto along = [](float offset, int length, int count) {
      return std::clamp(static_cast<int>(offset * static_cast<float>(count) / static_cast<float>(length)), 0,
                        count - 1);
    };
    return along(y - static_cast<float>(field.y), field.height, counts.height) * counts.width +
           along(x - static_cast<float>(field.x), field.width, counts.width);
  }
};

/// A stack cut into patches, one for each depth and each of a few places within the pixel.
class PatchTable {
 public:
  /// A factor for the light at an offset from the molecule, along one axis.
  using Taper = std::function<double(double offset)>;
  enum class Part { inside, outside };

  PatchTable() = default;
  /// Keeps the light `part` the taper, or all of it if there is none. `side` is a multiple of kBlock, and there is one
  /// stack for each zone, row by row. Copies share their patches.
  PatchTable(std::span<const PsfStack> stacks, Zones zones, int side, int phases, const Taper& taper = {},
             Part part = Part::inside);

  /// The middle `side` pixels of each patch, inside the taper.
  PatchTable middle(int side, const Taper& taper) const;

  /// For places in the coordinates of `region`.
  PatchTable seen_from(Rect region) const {
    PatchTable seen = *this;
    seen.zones_.field = zones_.field.relative_to(region);
    return seen;
  }

  bool empty() const { return values_ == nullptr; }
  int side() const { return side_; }
  int planes() const { return planes_; }
  /// Cells along a pixel.
  int phases() const { return phases_; }

  /// `place.z` must lie from the first plane to the last.
  TableCell cell(Place place, Pixel& corner) const {
    TableCell cell{};
    const int column = split(place.x, corner.x, cell.right);
    const int row = split(place.y, corner.y, cell.down);
    const int plane = std::max(std::min(static_cast<int>(place.z), planes_ - 2), 0);
    cell.deep = place.z - static_cast<float>(plane);
    cell.row_step = static_cast<ptrdiff_t>(phases_ + 1) * side_ * side_;
    cell.plane_step = planes_ > 1 ? (phases_ + 1) * cell.row_step : 0;
    const int stacked = zones_.index_of(place.x, place.y) * planes_ + plane;
    cell.first = values_->data() + (stacked * (phases_ + 1) + row) * cell.row_step + column * side_ * side_;
    return cell;
  }

  void draw(Place place, PsfPatch& patch) const {
    kernels().blend_patch(cell(place, patch.corner), side_, patch.row(0));
  }

  /// Reads half as much of the table.
  void draw_in_nearest_plane(Place place, PsfPatch& patch) const {
    TableCell flat = cell(place, patch.corner);
    if (flat.deep > 0.5F) flat.first += flat.plane_step;
    flat.deep = 0;
    flat.plane_step = 0;
    kernels().blend_patch(flat, side_, patch.row(0));
  }

 private:
  /// Returns the phase, and sets the patch's first pixel and the place between that phase and the next.
  int split(float position, int& first_pixel, float& within) const {
    // The shift keeps the number positive, so that truncating rounds down.
    constexpr int kShift = 64;
    const int pixel = static_cast<int>(position + (kShift - 0.5F)) - kShift;
    const float fine = (position - 0.5F - static_cast<float>(pixel)) * static_cast<float>(phases_);
    const int phase = std::min(static_cast<int>(fine), phases_ - 1);
    first_pixel = pixel + 1 - side_ / 2;
    within = fine - static_cast<float>(phase);
    return phase;
  }

  int side_ = 0;
  int phases_ = 0;
  int planes_ = 0;
  Zones zones_;
  std::shared_ptr<AlignedVector<float>> values_;
};

}  // namespace sparseloc
