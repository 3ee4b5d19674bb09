#include "io/file/png_encoder.h"

#include <png.h>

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
  std::string bytes(size, '\0');
  if (png_image_write_to_memory(&header, bytes.data(), &size, 0, picture.row(0), 0, nullptr) == 0) {
    fail("cannot make a PNG of {}x{} pixels: {}", picture.width(), picture.height(),
         static_cast<char*>(header.message));
  }
  bytes.resize(size);
  return bytes;
}

}  // namespace sparseloc
