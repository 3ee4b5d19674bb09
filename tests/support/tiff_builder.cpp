#include "support/tiff_builder.h"

#include <tiffio.h>

#include "support/places.h"

namespace sparseloc::testing {
namespace {

template <typename T>
void put(std::string& bytes, T value) {
  bytes.append(reinterpret_cast<const char*>(&value), sizeof(value));
}

void put_sample(std::string& bytes, float value, SampleType type) {
  if (type.kind == SampleType::Kind::floating) return type.bits == 32 ? put(bytes, value) : put<double>(bytes, value);
  put(bytes, static_cast<int64_t>(value));
  bytes.resize(bytes.size() - 8 + type.bytes());
}

std::string samples(const Image& frame, Rect block, SampleType type) {
  std::string bytes;
  for (int y = block.y; y < block.bottom(); ++y) {
    for (int x = block.x; x < block.right(); ++x)
      put_sample(bytes, Rect::covering(frame.size()).contains({x, y}) ? frame(x, y) : 0, type);
  }
  return bytes;
}

void write_page(TIFF* tiff, const Image& frame, const Encoding& encoding) {
  const Size block = encoding.tiled ? Size{16, 16} : Size{frame.width(), 5};
  TIFFSetField(tiff, TIFFTAG_IMAGEWIDTH, frame.width());
  TIFFSetField(tiff, TIFFTAG_IMAGELENGTH, frame.height());
  TIFFSetField(tiff, TIFFTAG_BITSPERSAMPLE, encoding.type.bits);
  TIFFSetField(tiff, TIFFTAG_SAMPLEFORMAT, static_cast<int>(encoding.type.kind) + 1);
  TIFFSetField(tiff, TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_MINISBLACK);
  TIFFSetField(tiff, TIFFTAG_COMPRESSION, encoding.compression);
  TIFFSetField(tiff, encoding.tiled ? TIFFTAG_TILELENGTH : TIFFTAG_ROWSPERSTRIP, block.height);
  if (encoding.tiled) TIFFSetField(tiff, TIFFTAG_TILEWIDTH, block.width);
  uint32_t number = 0;
  for (int top = 0; top < frame.height(); top += block.height) {
    for (int left = 0; left < frame.width(); left += block.width) {
      const Rect part{left, top, block.width, block.height};
      std::string bytes = samples(frame, encoding.tiled ? part : part.clipped_to(frame.size()), encoding.type);
      (encoding.tiled ? TIFFWriteEncodedTile : TIFFWriteEncodedStrip)(tiff, number++, bytes.data(), std::ssize(bytes));
    }
  }
  TIFFWriteDirectory(tiff);
}

/// A directory at `offset`, followed by its longer values.
std::string directory(const RawTiff& file, size_t page, size_t offset, size_t pixels, size_t next) {
  struct Entry {
    uint16_t type;
    size_t count;
    std::string data;
  };
  const Image& frame = file.frames[page];
  std::map<uint16_t, uint32_t> numbers = file.tags;
  numbers.insert({{TIFFTAG_IMAGEWIDTH, frame.width()},
                  {TIFFTAG_IMAGELENGTH, frame.height()},
                  {TIFFTAG_BITSPERSAMPLE, 16},
                  {TIFFTAG_PHOTOMETRIC, 1},
                  {TIFFTAG_STRIPOFFSETS, pixels},
                  {TIFFTAG_STRIPBYTECOUNTS, 2 * frame.area()}});
  std::multimap<uint16_t, Entry> entries;
  for (const auto& [tag, value] : numbers) put(entries.insert({tag, {TIFF_LONG, 1, ""}})->second.data, value);
  const auto add_text = [&](uint16_t tag, const std::string& text) {
    entries.insert({tag, {TIFF_ASCII, text.size() + 1, text + '\0'}});
  };
  for (size_t i = 0; i < file.descriptions.size() && page == 0; ++i)
    add_text(TIFFTAG_IMAGEDESCRIPTION, file.descriptions[i]);
  if (!file.plane_json.empty()) add_text(51123, file.plane_json[page]);
  if (file.pixels_per_unit > 0)
    put(entries.insert({TIFFTAG_XRESOLUTION, {TIFF_RATIONAL, 1, ""}})->second.data,
        file.pixels_per_unit + (uint64_t{1} << 32));
  if (file.metamorph_planes > 0)
    entries.insert({33629, {TIFF_RATIONAL, file.metamorph_planes, std::string(size_t{24} * file.metamorph_planes, 1)}});

  std::string bytes;
  std::string values;
  put(bytes, static_cast<uint16_t>(entries.size()));
  for (const auto& [tag, entry] : entries) {
    put(bytes, tag);
    put(bytes, entry.type);
    put(bytes, static_cast<uint32_t>(entry.count));
    if (entry.data.size() <= 4) {
      bytes.append(entry.data).append(4 - entry.data.size(), '\0');
    } else {
      put(bytes, static_cast<uint32_t>(offset + 6 + 12 * entries.size() + values.size()));
      values += entry.data;
    }
  }
  put(bytes, static_cast<uint32_t>(next));
  return bytes + values;
}

}  // namespace

std::vector<Image> patterned_frames(int count, int first, Size size) {
  std::vector<Image> frames(count, Image(size));
  for (Image& frame : frames) {
    for (size_t i = 0; i < frame.area(); ++i)
      frame[i] = static_cast<float>((i * 7 + static_cast<size_t>(first) * (i % 5 + 1)) % 127);
    ++first;
  }
  return frames;
}

std::string encode_tiff(const std::vector<Image>& frames, const Encoding& encoding) {
  const TempDir dir;
  TIFF* tiff = TIFFOpen((dir / "movie.tif").c_str(), encoding.mode.c_str());
  for (const Image& frame : frames) write_page(tiff, frame, encoding);
  TIFFClose(tiff);
  return read_file(dir / "movie.tif");
}

std::string RawTiff::bytes() const {
  std::string file("II*\0\x08\0\0\0", 8);
  const auto pixels_of = [&](size_t page) { return samples(frames[page], Rect::covering(frames[page].size()), {}); };
  const size_t pages = layout == Layout::one_directory ? 1 : frames.size();
  size_t first_pixels = 0;
  for (size_t page = 0; page < pages; ++page) {
    std::string pixels = layout == Layout::interleaved ? pixels_of(page) : "";
    for (size_t i = 0; i < frames.size() && layout != Layout::interleaved && page == 0; ++i) pixels += pixels_of(i);
    const size_t after = file.size() + directory(*this, page, 0, 0, 0).size();
    if (page == 0) first_pixels = after;
    file += directory(*this, page, file.size(),
                      layout == Layout::interleaved ? after : first_pixels + page * 2 * frames[0].area(),
                      page + 1 < pages ? after + pixels.size() : last_pointer);
    file += pixels;
  }
  return file;
}

}  // namespace sparseloc::testing
