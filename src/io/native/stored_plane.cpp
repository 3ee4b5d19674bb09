#include "io/native/stored_plane.h"

#include <libdeflate.h>
#include <zstd.h>

#include <bit>
#include <cstring>

#include "core/error.h"

namespace sparseloc {
namespace {

using Packing = PlaneAddress::Kind;

std::optional<std::string> unpack_zstd(std::string_view packed, size_t bytes) {
  // A blank frame shrinks some 30,000 times.
  if (bytes / 50'000 > packed.size()) return std::nullopt;
  std::string plain(bytes, '\0');
  if (ZSTD_decompress(plain.data(), bytes, packed.data(), packed.size()) != bytes) return std::nullopt;
  return plain;
}

std::string unpack(const File& file, PlaneAddress address, size_t bytes) {
  const std::string packed = file.read_at(address.offset, address.packed_bytes);
  std::optional<std::string> plain =
      address.kind == Packing::zlib ? unpack_zlib(packed, bytes) : unpack_zstd(packed, bytes);
  if (!plain || plain->size() != bytes) fail("the compressed pixels in {} are damaged", file.path().string());
  if (address.kind != Packing::zstd_by_byte) return std::move(*plain);
  std::string joined(bytes, '\0');
  for (size_t i = 0; i < bytes / 2; ++i)
    std::tie(joined[2 * i], joined[2 * i + 1]) = std::pair((*plain)[i], (*plain)[bytes / 2 + i]);
  return joined;
}

/// Converts a part of one stored row, which it may change.
void convert_row(char* row, SampleType type, PlaneAddress address, Rect part, float* values) {
  const size_t width = type.bytes();
  char* samples = row + part.x * width * address.components;
  for (size_t x = 0; address.components > 1 && x < static_cast<size_t>(part.width); ++x)
    std::memmove(samples + x * width, samples + (x * address.components + address.component) * width, width);
  if ((address.kind == Packing::bare_big_endian) != (std::endian::native == std::endian::big)) {
    for (char* sample = samples; sample != samples + part.width * width; sample += width)
      std::reverse(sample, sample + width);
  }
  type.convert(samples, part.width, values);
}

}  // namespace

std::optional<std::string> unpack_zlib(std::string_view packed, size_t most_bytes) {
  constexpr size_t kTightest = 1032;
  const std::unique_ptr<libdeflate_decompressor, void (*)(libdeflate_decompressor*)> engine(
      libdeflate_alloc_decompressor(), libdeflate_free_decompressor);
  if (!engine) throw std::bad_alloc();
  Grid<char> plain =
      Grid<char>::unset({static_cast<int>(std::min({most_bytes, kTightest * packed.size(), size_t{1} << 30})), 1});
  size_t bytes = 0;
  if (plain.empty() || libdeflate_zlib_decompress(engine.get(), packed.data(), packed.size(), plain.row(0),
                                                  plain.area(), &bytes) != LIBDEFLATE_SUCCESS)
    return std::nullopt;
  return std::string(plain.row(0), bytes);
}

Image read_stored_plane(const File& file, PlaneFormat format, PlaneAddress address, Rect part) {
  const size_t row_bytes = format.size.width * format.type.bytes() * address.components + address.row_padding;
  if (address.kind != Packing::bare_little_endian && address.kind != Packing::bare_big_endian) {
    std::string bytes = unpack(file, address, row_bytes * format.size.height);
    Image image = Image::unset(part.size());
    for (int y = 0; y < part.height; ++y)
      convert_row(&bytes[(part.y + y) * row_bytes], format.type, address, part, image.row(y));
    return image;
  }
  // A few rows at a time stay in the cache.
  constexpr size_t kPieceBytes = 128 << 10;
  const auto rows = static_cast<int>(kPieceBytes / row_bytes + 1);
  Image image = Image::unset(part.size());
  for (int top = 0; top < part.height; top += rows) {
    Grid<char> bytes = Grid<char>::unset({static_cast<int>(row_bytes), std::min(rows, part.height - top)});
    if (file.read_at(address.offset + row_bytes * (part.y + top), std::span(bytes.row(0), bytes.area())) !=
        bytes.area())
      fail("{} shrank while it was being read", file.path().string());
    for (int y = 0; y < bytes.height(); ++y) convert_row(bytes.row(y), format.type, address, part, image.row(top + y));
  }
  return image;
}

}  // namespace sparseloc
