#pragma once

#include <array>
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
  int side() const { return side_; }
  /// Its values are lost if the side changes.
  void resize(int side) {
    if (side != side_) allocate(side);
  }
  float* row(int y) { return &values_[kBlock + static_cast<size_t>(y) * side_]; }
  const float* row(int y) const { return &values_[kBlock + static_cast<size_t>(y) * side_]; }

  /// The light in a pixel of the frame, which need not be in the patch.
  float at(Pixel pixel) const {
    return Rect{corner.x, corner.y, side_, side_}.contains(pixel) ? row(pixel.y - corner.y)[pixel.x - corner.x] : 0;
  }

  Pixel corner;  ///< Its first pixel in the frame.

 private:
  void allocate(int side);

  int side_ = 0;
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
  /// Keeps the light `part` the taper, or all of it if there is none. `side` is a multiple of kHalfBlock, and there is
  /// one stack for each zone, row by row. Copies share their patches.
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

  /// Gives `patch` its side and its corner. `place.z` must lie from the first plane to the last.
  [[gnu::always_inline]] TableCell cell(const Place& place, PsfPatch& patch) const {
    // The shift keeps the numbers positive, so that truncating rounds down.
    constexpr int kShift = 64;
    const FourFloats at{place.x, place.y, place.z, 0};
    const FourInts pixel = (__builtin_convertvector(at + (kShift - 0.5F), FourInts) - kShift) & FourInts{-1, -1, 0, 0};
    const FourFloats fine =
        (at - FourFloats{0.5F, 0.5F, 0, 0} - __builtin_convertvector(pixel, FourFloats)) * cells_per_unit_;
    const FourInts index = __builtin_convertvector(fine < last_cells_ ? fine : last_cells_, FourInts);
    const FourFloats within = fine - __builtin_convertvector(index, FourFloats);
    patch.resize(side_);
    patch.corner = {pixel[0] + first_pixel_, pixel[1] + first_pixel_};

    const int16_t* first = values_->data() + (zones_.index_of(place.x, place.y) * planes_ + index[2]) * strides_[2] +
                           index[1] * strides_[1] + index[0] * strides_[0];
    const float x = within[0];
    const float y = within[1];
    const float z = within[2];
    // From a table, since no branch could be predicted.
    const Way& way =
        ways_[static_cast<size_t>(y > x) + 2 * static_cast<size_t>(z > x) + 4 * static_cast<size_t>(z > y)];
    const float most = std::max(std::max(x, y), z);
    const float least = std::min(std::min(x, y), z);
    const float middle = x + y + z - most - least;
    return {{first, first + way.corners[0], first + way.corners[1], first + way.corners[2]},
            {1 - most, most - middle, middle - least, least},
            way.edges,
            unit_};
  }

  void draw(const Place& place, PsfPatch& patch) const {
    const TableCell at = cell(place, patch);
    kernels().blend_patch(at, patch.side(), patch.row(0));
  }

 private:
  /// A way to a cell's far corner. It takes the axis first along which the place is furthest.
  struct Way {
    std::array<int, 3> corners;  ///< Counted from the cell's first value.
    std::array<int, 3> edges;
  };

  void lay_out();
  /// Each of the `parts` has some patches, one after the other.
  void store(std::span<const std::vector<float>> parts);

  int side_ = 0;
  int phases_ = 0;
  int planes_ = 0;
  Zones zones_;
  int first_pixel_ = 0;          ///< Of a patch, from that whose centre is the last before the molecule.
  FourFloats cells_per_unit_{};  ///< This and the next have x, y and z.
  FourFloats last_cells_{};
  std::array<ptrdiff_t, 3> strides_{};  ///< To the next patch to the right, down and deep.
  std::array<Way, 8> ways_{};           ///< By which of down over right, deep over right and deep over down hold.
  /// Half as large as floats, since fetching them takes longer than all that is done with them.
  std::shared_ptr<AlignedVector<int16_t>> values_;
  float unit_ = 0;
};

}  // namespace sparseloc
