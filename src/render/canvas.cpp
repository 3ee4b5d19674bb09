#include "render/canvas.h"

#include "core/error.h"
#include "core/filters.h"
#include "core/machine.h"
#include "core/numeric.h"
#include "io/tiff/tiff_writer.h"

namespace sparseloc {
namespace {

/// PNG readers accept no longer side.
constexpr double kLongestCanvasSide = 1e6;

double pixels_along(double length, double pixel_nm) { return std::max(1.0, std::ceil(length / pixel_nm - 1e-6)); }

Size checked_size(Field field, double pixel_nm) {
  // The floats, the colours and their encoding are all held at once; and a plain TIFF ends at 4 GB.
  constexpr double kBytesPerPixel = 16;
  const double most_pixels = std::min(available_memory_bytes() / kBytesPerPixel, 9e8);
  const double fitting = field.pixel_to_fit(pixel_nm, most_pixels);
  const double width = pixels_along(field.width, pixel_nm);
  const double height = pixels_along(field.height, pixel_nm);
  if (fitting != pixel_nm) {
    fail("an image of {:.0f}x{:.0f} pixels is too large for memory; --pixel-size {} would fit, or choose a --region",
         width, height, fitting);
  }
  return {static_cast<int>(width), static_cast<int>(height)};
}

/// The shares of a Gaussian in the pixels near its centre, scaled to sum to one. Returns the first pixel.
int share_out(double centre, double sigma, int pixels, std::vector<float>& shares) {
  constexpr double kReach = 4;
  const int first = static_cast<int>(std::max(centre - kReach * sigma, 0.0));
  const int last = static_cast<int>(std::min(centre + kReach * sigma, pixels - 1.0));
  const double start = normal_cdf((first - centre) / sigma);
  const double total = normal_cdf((last + 1 - centre) / sigma) - start;
  shares.clear();
  double below = start;
  for (int pixel = first; pixel <= last; ++pixel) {
    const double above = normal_cdf((pixel + 1 - centre) / sigma);
    shares.push_back(static_cast<float>((above - below) / total));
    below = above;
  }
  return first;
}

}  // namespace

Field Field::covering(std::span<const Localization> rows, double pixel_nm) const {
  Point low{0, 0};
  Point high{pixels_along(width, pixel_nm), pixels_along(height, pixel_nm)};
  for (const Localization& row : rows) {
    const Point pixel{std::floor((row.x_nm - corner.x) / pixel_nm), std::floor((row.y_nm - corner.y) / pixel_nm)};
    low = {std::min(low.x, pixel.x), std::min(low.y, pixel.y)};
    high = {std::max(high.x, pixel.x + 1), std::max(high.y, pixel.y + 1)};
  }
  return {{corner.x + low.x * pixel_nm, corner.y + low.y * pixel_nm},
          (high.x - low.x) * pixel_nm,
          (high.y - low.y) * pixel_nm};
}

double Field::pixels(double pixel_nm) const { return pixels_along(width, pixel_nm) * pixels_along(height, pixel_nm); }

double Field::pixel_to_fit(double pixel_nm, double most_pixels) const {
  while (pixels(pixel_nm) > most_pixels || std::max(width, height) / pixel_nm > kLongestCanvasSide) {
    pixel_nm = round_length_below(pixel_nm * 2.6);
  }
  return pixel_nm;
}

Canvas::Canvas(Field field, double pixel_nm, bool keeps_depth)
    : field_(field),
      pixel_nm_(pixel_nm),
      image_(checked_size(field, pixel_nm)),
      depth_sums_(keeps_depth ? image_.size() : Size()) {}

bool Canvas::locate(const Localization& row, Point& place) {
  const Point offset{row.x_nm - field_.corner.x, row.y_nm - field_.corner.y};
  if (!(offset.x >= 0 && offset.x < field_.width && offset.y >= 0 && offset.y < field_.height)) return false;
  constexpr double kJustInside = 1e-6;
  place = {std::min(offset.x / pixel_nm_, image_.width() - kJustInside),
           std::min(offset.y / pixel_nm_, image_.height() - kJustInside)};
  ++total_;
  return true;
}

void Canvas::count(const Localization& row) {
  Point place;
  if (!locate(row, place)) return;
  image_(static_cast<int>(place.x), static_cast<int>(place.y)) += 1;
  if (depth_sums_.empty()) return;
  const bool has_depth = std::isfinite(row.z_nm);
  if (!has_depth && without_depth_.empty()) without_depth_ = Image(image_.size());
  (has_depth ? depth_sums_ : without_depth_)(static_cast<int>(place.x), static_cast<int>(place.y)) +=
      has_depth ? row.z_nm : 1;
}

Image Canvas::image_with_depth() const {
  Image image = image_;
  add_scaled(image, without_depth_, -1);
  return image;
}

void Canvas::spread(const Localization& row, float down_nm) {
  Point place;
  if (!locate(row, place)) return;
  // A failed fit can claim any uncertainty, and would take a whole image's work to draw.
  constexpr double kWidestNm = 250;
  const auto sigma = [&](double nm) { return std::clamp(nm, 1e-3, kWidestNm) / pixel_nm_; };
  const int left = share_out(place.x, sigma(row.uncertainty_nm), image_.width(), across_);
  int y = share_out(place.y, sigma(down_nm), image_.height(), down_);
  for (const float share : down_) {
    for (size_t x = 0; x < across_.size(); ++x) image_.row(y)[left + x] += share * across_[x];
    for (size_t x = 0; x < across_.size() && !depth_sums_.empty(); ++x)
      depth_sums_.row(y)[left + x] += row.z_nm * share * across_[x];
    ++y;
  }
}

void write_tiff(const Path& path, std::span<const Canvas> channels, std::vector<Rgb> colours) {
  const Canvas& first = channels.front();
  TiffWriter writer(path, {.size = first.image().size(),
                           .pages = static_cast<int>(channels.size()),
                           .pixel_size_nm = first.pixel_nm(),
                           .origin_nm = first.field().corner,
                           .pages_are_channels = true,
                           .colours = std::move(colours)});
  for (const Canvas& channel : channels) writer.add_page(channel.image());
  writer.commit();
}

}  // namespace sparseloc
