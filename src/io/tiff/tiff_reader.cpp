#include "io/tiff/tiff_reader.h"

#include "core/error.h"
#include "io/native/stored_plane.h"
#include "io/tiff/libtiff_handle.h"

namespace sparseloc {
namespace {

/// The size of the strips or tiles of the current page; empty if it is absurd.
Size block_size(TIFF* tiff, Size frame) {
  uint32_t width = frame.width;
  uint32_t height = 0;
  if (TIFFIsTiled(tiff) != 0) {
    TIFFGetField(tiff, TIFFTAG_TILEWIDTH, &width);
    TIFFGetField(tiff, TIFFTAG_TILELENGTH, &height);
  } else {
    TIFFGetFieldDefaulted(tiff, TIFFTAG_ROWSPERSTRIP, &height);
    height = std::min<uint32_t>(height, frame.height);
  }
  constexpr uint64_t kSpareArea = uint64_t{2048} * 2048;
  if (static_cast<uint64_t>(width) * height > 4 * frame.area() + kSpareArea || width == 0 || height == 0) return {};
  return {static_cast<int>(width), static_cast<int>(height)};
}

}  // namespace

TiffReader::TiffReader(const Path& path, PlaneFormat format) : file_(path, File::Mode::read), format_(format) {}

TiffReader::~TiffReader() = default;

Image TiffReader::read(PlaneAddress address, Rect part) {
  return address.kind == PlaneAddress::Kind::directory ? read_page(address.offset, part)
                                                       : read_stored_plane(file_, format_, address, part);
}

Image TiffReader::read_page(uint64_t directory, Rect part) {
  // libtiff remembers each directory that it has seen.
  constexpr int kPagesPerHandle = 256;
  constexpr size_t kSpareBytes = size_t{300} << 20;
  if (pages_read_++ % kPagesPerHandle == 0 || !handle_) {
    handle_ = std::make_unique<LibtiffHandle>(file_, 4 * format_.bytes() + kSpareBytes);
  }
  TIFF* tiff = handle_->get();
  handle_->check(TIFFSetSubDirectory(tiff, directory) != 0);
  const Size block = block_size(tiff, format_.size);
  const bool tiled = TIFFIsTiled(tiff) != 0;
  const size_t row_bytes = block.width * format_.type.bytes();
  handle_->check(block.area() > 0 && (tiled ? TIFFTileRowSize64(tiff) : TIFFScanlineSize64(tiff)) == row_bytes);

  // Left uninitialized, so that a header's claim costs no memory until real pixels back it.
  const std::unique_ptr<char[]> bytes(new char[row_bytes * block.height]);  // NOLINT(modernize-avoid-c-arrays)
  Image image;
  uint32_t number = 0;
  for (int top = 0; top < format_.size.height; top += block.height) {
    for (int left = 0; left < format_.size.width; left += block.width, ++number) {
      const Rect stored = Rect{left, top, block.width, block.height}.clipped_to(format_.size);
      const Rect shared = stored.within(part);
      if (shared.size().area() == 0) continue;
      const auto wanted = static_cast<tmsize_t>(row_bytes * (tiled ? block.height : stored.height));
      handle_->check((tiled ? TIFFReadEncodedTile : TIFFReadEncodedStrip)(tiff, number, bytes.get(), wanted) == wanted);
      if (image.empty()) image = Image::unset(part.size());
      for (int y = shared.y; y < shared.bottom(); ++y)
        format_.type.convert(&bytes[(y - top) * row_bytes + (shared.x - left) * format_.type.bytes()], shared.width,
                             &image(shared.x - part.x, y - part.y));
    }
  }
  return image;
}

}  // namespace sparseloc
