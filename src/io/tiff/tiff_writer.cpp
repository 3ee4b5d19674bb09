#include "io/tiff/tiff_writer.h"

#include <fmt/core.h>

#include <cmath>

#include "io/tiff/libtiff_handle.h"

namespace sparseloc {
namespace {

std::string imagej_description(const TiffWriter::Options& options) {
  std::string text = "ImageJ=1.53t\n";
  if (options.pages > 1) text += fmt::format("images={0}\nframes={0}\n", options.pages);
  if (options.pixel_size_nm > 0) text += "unit=micron\n";
  if (options.origin_nm.x != 0 || options.origin_nm.y != 0) {
    // ImageJ wants the pixel coordinates of the point (0, 0).
    text += fmt::format("xorigin={}\nyorigin={}\n", -options.origin_nm.x / options.pixel_size_nm,
                        -options.origin_nm.y / options.pixel_size_nm);
  }
  return text;
}

}  // namespace

TiffWriter::TiffWriter(const Path& path, const Options& options) : options_(options), output_(path) {
  const double bytes =
      (static_cast<double>(options.size.area()) * (options.type == Type::uint16 ? 2 : 4) + 256) * options.pages;
  handle_ = std::make_unique<LibtiffHandle>(
      output_.file(), bytes > 4e9 ? LibtiffHandle::Offsets::wide : LibtiffHandle::Offsets::narrow);
}

TiffWriter::~TiffWriter() = default;

void TiffWriter::add_page(const Image& image) {
  TIFF* tiff = handle_->get();
  const bool floating = options_.type == Type::float32;
  constexpr int kPixelsPerStrip = 1 << 20;
  const int strip_rows = std::clamp(kPixelsPerStrip / image.width(), 1, image.height());
  TIFFSetField(tiff, TIFFTAG_IMAGEWIDTH, image.width());
  TIFFSetField(tiff, TIFFTAG_IMAGELENGTH, image.height());
  TIFFSetField(tiff, TIFFTAG_BITSPERSAMPLE, floating ? 32 : 16);
  TIFFSetField(tiff, TIFFTAG_SAMPLESPERPIXEL, 1);
  TIFFSetField(tiff, TIFFTAG_SAMPLEFORMAT, floating ? SAMPLEFORMAT_IEEEFP : SAMPLEFORMAT_UINT);
  TIFFSetField(tiff, TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_MINISBLACK);
  TIFFSetField(tiff, TIFFTAG_ROWSPERSTRIP, strip_rows);
  if (pages_written_++ == 0) TIFFSetField(tiff, TIFFTAG_IMAGEDESCRIPTION, imagej_description(options_).c_str());
  if (options_.pixel_size_nm > 0) {
    TIFFSetField(tiff, TIFFTAG_RESOLUTIONUNIT, RESUNIT_NONE);
    TIFFSetField(tiff, TIFFTAG_XRESOLUTION, 1000 / options_.pixel_size_nm);
    TIFFSetField(tiff, TIFFTAG_YRESOLUTION, 1000 / options_.pixel_size_nm);
  }
  uint32_t strip = 0;
  const auto write_strip = [&](auto samples) {
    const auto bytes = static_cast<tmsize_t>(samples.size() * sizeof(samples[0]));
    handle_->check(TIFFWriteEncodedStrip(tiff, strip++, samples.data(), bytes) == bytes);
  };
  for (int top = 0; top < image.height(); top += strip_rows) {
    const float* begin = image.row(top);
    const float* end = image.row(std::min(top + strip_rows, image.height()));
    if (floating) {
      write_strip(std::vector<float>(begin, end));
    } else {
      std::vector<uint16_t> counts(end - begin);
      std::transform(begin, end, counts.begin(),
                     [](float value) { return static_cast<uint16_t>(std::lround(std::clamp(value, 0.0F, 65535.0F))); });
      write_strip(std::move(counts));
    }
  }
  handle_->check(TIFFWriteDirectory(tiff) != 0);
}

void TiffWriter::commit() {
  handle_->check(TIFFFlush(handle_->get()) != 0);
  handle_.reset();
  output_.commit();
}

}  // namespace sparseloc
