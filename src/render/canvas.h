#pragma once

#include <span>

#include "core/image.h"
#include "core/localization.h"
#include "core/pairing.h"
#include "io/file/file.h"
#include "io/file/png_encoder.h"

namespace sparseloc {

/// A rectangle of the sample, in nm.
struct Field {
  Point corner;
  double width = 0;
  double height = 0;

  /// This field, grown in whole pixels until it holds every row.
  Field covering(std::span<const Localization> rows, double pixel_nm) const;
  /// How many pixels it takes.
  double pixels(double pixel_nm) const;
  /// The smallest round pixel size of at least `pixel_nm` at which it takes at most `most_pixels`.
  double pixel_to_fit(double pixel_nm, double most_pixels) const;
};

/// A super-resolved image in the making. Each molecule inside the field adds exactly one to its sum.
class Canvas {
 public:
  /// Throws, naming a pixel size that would do, when the image would not fit in memory.
  Canvas(Field field, double pixel_nm, bool keeps_depth = false);

  /// Adds one to the pixel that holds the molecule.
  void count(const Localization& row);
  /// Spreads one as a Gaussian whose standard deviations are the molecule's uncertainty, and `down_nm` from row to row.
  void spread(const Localization& row, float down_nm);
  void spread(const Localization& row) { spread(row, row.uncertainty_nm); }

  const Image& image() const { return image_; }
  /// The sum of the depths of what each pixel holds; empty unless they are kept.
  const Image& depth_sums() const { return depth_sums_; }
  /// The image of the molecules that have a depth.
  Image image_with_depth() const;
  bool have_all_a_depth() const { return !depth_sums_.empty() && without_depth_.empty(); }
  Field field() const { return field_; }
  double pixel_nm() const { return pixel_nm_; }
  /// How many molecules were inside the field.
  int64_t total() const { return total_; }

 private:
  bool locate(const Localization& row, Point& place);

  Field field_;
  double pixel_nm_;
  Image image_;
  Image depth_sums_;
  Image without_depth_;  ///< Empty until there is such a molecule.
  int64_t total_ = 0;
  std::vector<float> across_;
  std::vector<float> down_;
};

/// As floats, with ImageJ's calibration. The canvases cover one field, and each becomes a channel, in its
/// colour if there are any.
void write_tiff(const Path& path, std::span<const Canvas> channels, std::vector<Rgb> colours = {});

}  // namespace sparseloc
