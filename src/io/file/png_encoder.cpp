#include "io/file/png_encoder.h"

#include <png.h>

#include <memory>

#include "core/error.h"

namespace sparseloc {

std::string encode_png(const Grid<Rgb>& picture) {
  png_image header{};
  header.version = PNG_IMAGE_VERSION;
  header.width = picture.width();
  header.height = picture.height();
  header.format = PNG_FORMAT_RGB;
  header.flags = PNG_IMAGE_FLAG_FAST;
  png_alloc_size_t size = PNG_IMAGE_PNG_SIZE_MAX(header);
  // Most of this is never touched, and so costs nothing.
  const auto bytes = std::make_unique_for_overwrite<char[]>(size);  // NOLINT(*-avoid-c-arrays)
  if (png_image_write_to_memory(&header, bytes.get(), &size, 0, picture.row(0), 0, nullptr) == 0) {
    fail("cannot make a PNG of {}x{} pixels: {}", picture.width(), picture.height(),
         static_cast<char*>(header.message));
  }
  return {bytes.get(), size};
}

}  // namespace sparseloc
