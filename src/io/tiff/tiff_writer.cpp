#include "io/tiff/tiff_writer.h"

#include <tiff.h>

#include <bit>
#include <cmath>

#include "core/error.h"

namespace sparseloc {
namespace {

static_assert(std::endian::native == std::endian::little, "TIFFs are written little-endian");

/// The header is followed by the resolution, the description, any colour tables, and the first directory.
constexpr uint32_t kResolutionOffset = 8;
constexpr uint32_t kDescriptionOffset = 16;

template <typename Number>
void append_number(std::string& bytes, Number value) {
  bytes.append(reinterpret_cast<const char*>(&value), sizeof(value));
}

std::string imagej_description(const TiffWriter::Options& options) {
  std::string text = "ImageJ=1.53t\n";
  if (options.pages > 1)
    text += fmt::format("images={0}\n{1}={0}\n", options.pages, options.pages_are_channels ? "channels" : "frames");
  if (options.pages > 1 && options.pages_are_channels) text += "hyperstack=true\nmode=composite\n";
  if (options.pixel_size_nm > 0) text += "unit=micron\n";
  if (options.origin_nm.x != 0 || options.origin_nm.y != 0) {
    // ImageJ wants the pixel coordinates of the point (0, 0).
    text += fmt::format("xorigin={}\nyorigin={}\n", -options.origin_nm.x / options.pixel_size_nm,
                        -options.origin_nm.y / options.pixel_size_nm);
  }
  // It ends in a zero, and what follows it starts on an even byte.
  return text + (text.size() % 2 == 0 ? "\n" : "") + '\0';
}

constexpr uint32_t kTableHeadBytes = 12;
constexpr uint32_t kTableBytes = 3 * 256;

/// ImageJ's own metadata: the length of each piece, and then a head and the pieces. A colour table has all its reds,
/// then its greens, then its blues.
std::string imagej_colour_tables(const std::vector<Rgb>& colours) {
  constexpr uint32_t kMagic = 0x494a494a;
  constexpr uint32_t kTables = 0x6c757473;
  std::string bytes;
  if (colours.empty()) return bytes;
  append_number(bytes, kTableHeadBytes);
  for (size_t i = 0; i < colours.size(); ++i) append_number(bytes, kTableBytes);
  for (const uint32_t word : {kMagic, kTables, static_cast<uint32_t>(colours.size())}) append_number(bytes, word);
  for (const Rgb& colour : colours) {
    for (const uint8_t top : colour) {
      for (int level = 0; level < 256; ++level) bytes += static_cast<char>(top * level / 255);
    }
  }
  return bytes;
}

}  // namespace

TiffWriter::TiffWriter(const Path& path, const Options& options)
    : options_(options),
      output_(path),
      description_(imagej_description(options)),
      colour_tables_(imagej_colour_tables(options.colours)) {
  const uint64_t first_directory = kDescriptionOffset + description_.size() + colour_tables_.size();
  first_plane_ = first_directory + directory(0).size();
  later_directory_bytes_ = directory(1).size();
  if (first_plane_ + plane_bytes() > UINT32_MAX)
    fail("cannot write {}: one plane would take more than 4 GB", path.string());
  has_all_directories_ = first_plane_ + options.pages * (plane_bytes() + later_directory_bytes_) <= UINT32_MAX;

  std::string head("II*\0", 4);
  append_number(head, static_cast<uint32_t>(first_directory));
  // Pixels in a micrometre, as a fraction whose parts ImageJ reads as signed.
  const double pixel_um = options.pixel_size_nm > 0 ? options.pixel_size_nm / 1000 : 1;
  const double scale = std::pow(10.0, std::floor(std::log10(2e9 / std::max(pixel_um, 1.0))));
  append_number(head, static_cast<uint32_t>(scale));
  append_number(head, static_cast<uint32_t>(std::llround(scale * pixel_um)));
  output_.file().write(head + description_ + colour_tables_ + directory(0));
}

std::string TiffWriter::directory(int page) const {
  std::string entries;
  uint16_t count = 0;
  const auto add = [&](uint16_t tag, uint16_t type, uint64_t value, size_t values = 1) {
    append_number(entries, tag);
    append_number(entries, type);
    append_number(entries, static_cast<uint32_t>(values));
    append_number(entries, static_cast<uint32_t>(value));
    ++count;
  };
  const bool floating = options_.type == Type::float32;
  add(TIFFTAG_IMAGEWIDTH, TIFF_LONG, options_.size.width);
  add(TIFFTAG_IMAGELENGTH, TIFF_LONG, options_.size.height);
  add(TIFFTAG_BITSPERSAMPLE, TIFF_SHORT, floating ? 32 : 16);
  add(TIFFTAG_COMPRESSION, TIFF_SHORT, COMPRESSION_NONE);
  add(TIFFTAG_PHOTOMETRIC, TIFF_SHORT, PHOTOMETRIC_MINISBLACK);
  if (page == 0) add(TIFFTAG_IMAGEDESCRIPTION, TIFF_ASCII, kDescriptionOffset, description_.size());
  add(TIFFTAG_STRIPOFFSETS, TIFF_LONG, first_plane_ + page * plane_bytes());
  add(TIFFTAG_SAMPLESPERPIXEL, TIFF_SHORT, 1);
  add(TIFFTAG_ROWSPERSTRIP, TIFF_LONG, options_.size.height);
  add(TIFFTAG_STRIPBYTECOUNTS, TIFF_LONG, plane_bytes());
  if (options_.pixel_size_nm > 0) {
    add(TIFFTAG_XRESOLUTION, TIFF_RATIONAL, kResolutionOffset);
    add(TIFFTAG_YRESOLUTION, TIFF_RATIONAL, kResolutionOffset);
    add(TIFFTAG_RESOLUTIONUNIT, TIFF_SHORT, RESUNIT_NONE);
  }
  add(TIFFTAG_SAMPLEFORMAT, TIFF_SHORT, floating ? SAMPLEFORMAT_IEEEFP : SAMPLEFORMAT_UINT);
  if (const size_t tables = options_.colours.size(); page == 0 && tables > 0) {
    constexpr uint16_t kImageJLengths = 50838;
    constexpr uint16_t kImageJMetadata = 50839;
    const uint64_t start = kDescriptionOffset + description_.size();
    add(kImageJLengths, TIFF_LONG, start, tables + 1);
    add(kImageJMetadata, TIFF_BYTE, start + sizeof(uint32_t) * (tables + 1), kTableHeadBytes + tables * kTableBytes);
  }
  std::string bytes;
  append_number(bytes, count);
  bytes += entries;
  const bool has_next = has_all_directories_ && page + 1 < options_.pages;
  append_number(bytes,
                static_cast<uint32_t>(
                    has_next ? first_plane_ + options_.pages * plane_bytes() + page * later_directory_bytes_ : 0));
  return bytes;
}

void TiffWriter::add_page(const Image& image) {
  if (image.size() != options_.size || pages_written_++ == options_.pages)
    fail("a page does not fit {}", output_.file().path().string());
  if (options_.type == Type::float32)
    return output_.file().write({reinterpret_cast<const char*>(image.row(0)), plane_bytes()});
  std::string bytes;
  bytes.reserve(plane_bytes());
  for (const float value : image)
    append_number(bytes, static_cast<uint16_t>(std::lround(std::clamp(value, 0.0F, 65535.0F))));
  output_.file().write(bytes);
}

void TiffWriter::commit() {
  if (pages_written_ != options_.pages)
    fail("{} has {} of its {} pages", output_.file().path().string(), pages_written_, options_.pages);
  for (int page = 1; page < options_.pages && has_all_directories_; ++page) output_.file().write(directory(page));
  output_.commit();
}

}  // namespace sparseloc
