#include "io/tiff/tiff_index.h"

#include <tiff.h>

#include <bit>

#include "core/error.h"
#include "core/text.h"
#include "io/tiff/imagej.h"
#include "io/tiff/micro_manager.h"
#include "io/tiff/scanimage.h"
#include "io/tiff/tiff_directory.h"
#include "io/tiff/tifffile.h"

namespace sparseloc {
namespace {

constexpr uint16_t kMetaMorphPlanesTag = 33629;
constexpr uint16_t kMicroManagerTag = 51123;

/// Where a page's pixels are stored.
struct Storage {
  bool whole = false;
  bool bare = false;  ///< Uncompressed and in one piece.
  uint64_t start = 0;
};

class Indexer {
 public:
  explicit Indexer(const Path& path) : reader_(path), name_(path.string()) { index_.path = path; }

  FileIndex run() {
    // Brent's method finds a loop with no record of the directories seen.
    uint64_t landmark = 0;
    uint64_t steps = 0;
    for (uint64_t offset = reader_.first_directory(); offset != 0;) {
      if (offset == landmark) fail("{} is damaged: its directories form a loop; save the movie again", name_);
      if (std::has_single_bit(++steps)) landmark = offset;
      const std::optional<TiffDirectory> directory = reader_.directory_at(offset);
      if (!directory || !add_page(offset, *directory)) {
        index_.cut_short = true;
        break;
      }
      offset = directory->next;
    }
    read_frame_time();
    add_bare_planes();
    if (index_.plane_names.size() != index_.planes.size()) index_.plane_names.clear();
    if (!index_.plane_names.empty() && !index_.z_step_nm) index_.z_step_nm = read_summary_z_step(index_.path);
    return std::move(index_);
  }

 private:
  uint64_t value(const TiffDirectory& directory, uint16_t tag, uint64_t fallback) const {
    return reader_.integer_or(directory.find(tag), fallback);
  }

  /// False when the page is not all there.
  bool add_page(uint64_t offset, const TiffDirectory& directory) {
    if ((value(directory, TIFFTAG_SUBFILETYPE, 0) & FILETYPE_REDUCEDIMAGE) != 0 && !index_.planes.empty()) return true;
    if (directory.find(TIFFTAG_IMAGEWIDTH) == nullptr || directory.find(TIFFTAG_IMAGELENGTH) == nullptr) return false;
    const PlaneFormat format = read_format(directory);
    const Storage storage = read_storage(directory, format);
    if (!storage.whole) return false;
    if (index_.planes.empty()) {
      index_.format = format;
      read_metadata(directory);
      note_room_for_bare_planes(offset, directory, storage);
    } else if (format != index_.format) {
      fail(
          "{} has frames of different sizes or types: page {} is {}x{} {} and page 1 is {}x{} {}; save each series "
          "as its own file",
          name_, index_.planes.size() + 1, format.size.width, format.size.height, format.type.name(),
          index_.format.size.width, index_.format.size.height, index_.format.type.name());
    }
    check_count(index_.planes.size() + 1);
    if (storage.start != bare_start_ + index_.planes.size() * format.bytes()) bare_end_ = 0;
    index_.planes.push_back({offset, PlaneAddress::Kind::directory});
    if (index_.ome_xml.empty()) name_plane(directory, storage);
    return !is_truncated_ || add_truncated_array(directory, storage);
  }

  void read_frame_time() {
    const auto tag_of = [&](const PlaneAddress& plane) {
      const auto directory =
          plane.kind == PlaneAddress::Kind::directory ? reader_.directory_at(plane.offset) : std::nullopt;
      const auto* tag = directory ? directory->find(kMicroManagerTag) : nullptr;
      return tag != nullptr ? reader_.text(tag) : std::string();
    };
    if (index_.planes.size() < 2) return;
    if (const auto time = frame_time_between(tag_of(index_.planes.front()), tag_of(index_.planes.back())))
      index_.frame_time_ms = time;
  }

  void name_plane(const TiffDirectory& directory, const Storage& storage) {
    std::optional<TaggedPlane> tagged;
    if (const auto* tag = directory.find(kMicroManagerTag)) tagged = parse_plane_tag(reader_.text(tag));
    if (index_.planes.size() == 1 && !(tagged && tagged->has_axes) && name_.find("NDTiff") != std::string::npos)
      ndtiff_index_ = read_ndtiff_index(index_.path);
    if (const auto listed = ndtiff_index_.find(storage.start); listed != ndtiff_index_.end()) {
      index_.plane_names.push_back(listed->second);
    } else if (tagged) {
      index_.plane_names.push_back(tagged->names);
    }
  }

  PlaneAddress bare_plane(uint64_t offset) const {
    return {offset,
            reader_.is_big_endian() ? PlaneAddress::Kind::bare_big_endian : PlaneAddress::Kind::bare_little_endian};
  }

  /// Adds the planes that follow the one directory of an array of tifffile's. False when they are not all there.
  bool add_truncated_array(const TiffDirectory& directory, const Storage& storage) {
    const auto array = parse_tifffile(reader_.text(directory.find(TIFFTAG_IMAGEDESCRIPTION)), index_.format.size);
    if (!array || !array->is_truncated || !storage.bare) return true;
    const uint64_t bytes = index_.format.bytes();
    check_count(index_.planes.size() - 1 + array->axes.planes());
    index_.declared_planes = std::ssize(index_.planes) - 1 + array->axes.planes();
    for (int64_t plane = 1; plane < array->axes.planes(); ++plane) {
      if (std::max(storage.start + (plane + 1) * bytes, (index_.planes.size() + 1) * bytes) > reader_.file_size())
        return false;
      index_.planes.push_back(bare_plane(storage.start + plane * bytes));
    }
    return true;
  }

  void check_count(uint64_t planes) const {
    if (planes > kMaxFrames) fail("{} claims {} frames or more; the limit is {}", name_, planes, kMaxFrames);
  }

  PlaneFormat read_format(const TiffDirectory& directory) const {
    const uint64_t width = value(directory, TIFFTAG_IMAGEWIDTH, 0);
    const uint64_t height = value(directory, TIFFTAG_IMAGELENGTH, 0);
    if (width == 0 || height == 0 || width > kMaxFrameSide || height > kMaxFrameSide ||
        width * height > kMaxFrameArea) {
      fail("{} claims frames of {}x{} pixels; the limits are 1 to {} a side and {} in all, so it is probably damaged",
           name_, width, height, kMaxFrameSide, kMaxFrameArea);
    }
    if (const uint64_t samples = value(directory, TIFFTAG_SAMPLESPERPIXEL, 1); samples != 1) {
      fail("{} is RGB or colour ({} samples a pixel); save the camera's raw grayscale frames instead", name_, samples);
    }
    const uint64_t bits = value(directory, TIFFTAG_BITSPERSAMPLE, 1);
    const uint64_t kind = value(directory, TIFFTAG_SAMPLEFORMAT, SAMPLEFORMAT_UINT);
    const bool floating = kind == SAMPLEFORMAT_IEEEFP;
    if (kind > SAMPLEFORMAT_VOID || !(bits == 32 || (floating ? bits == 64 : bits == 8 || bits == 16))) {
      fail("{} has {}-bit pixels of a kind that is not supported; save it with 8, 16 or 32-bit integers, or floats",
           name_, bits);
    }
    SampleType type{SampleType::Kind::unsigned_integer, static_cast<int>(bits)};
    if (floating) type.kind = SampleType::Kind::floating;
    if (kind == SAMPLEFORMAT_INT) type.kind = SampleType::Kind::signed_integer;
    return {{static_cast<int>(width), static_cast<int>(height)}, type};
  }

  Storage read_storage(const TiffDirectory& directory, const PlaneFormat& format) const {
    const bool tiled = directory.find(TIFFTAG_TILEOFFSETS) != nullptr;
    const bool compressed = value(directory, TIFFTAG_COMPRESSION, COMPRESSION_NONE) != COMPRESSION_NONE;
    const auto offsets = reader_.integers(directory.find(tiled ? TIFFTAG_TILEOFFSETS : TIFFTAG_STRIPOFFSETS));
    auto counts = reader_.integers(directory.find(tiled ? TIFFTAG_TILEBYTECOUNTS : TIFFTAG_STRIPBYTECOUNTS));
    // ImageJ's count overflows on large stacks, and old writers leave it out.
    if (offsets.size() == 1 && !compressed && !tiled) counts = {format.bytes()};
    if (offsets.empty() || counts.size() != offsets.size()) return {};
    Storage storage{.whole = true, .bare = !tiled && !compressed, .start = offsets.front()};
    uint64_t stored = 0;
    for (size_t i = 0; i < offsets.size(); ++i) {
      const uint64_t size = reader_.file_size();
      if (offsets[i] == 0 || counts[i] == 0 || offsets[i] > size || counts[i] > size - offsets[i]) return {};
      storage.bare &= offsets[i] == storage.start + stored;
      stored += counts[i];
    }
    // No codec packs even a blank frame this tightly.
    constexpr uint64_t kMaxCompression = 50'000;
    if (std::min(stored, reader_.file_size()) < format.bytes() / (compressed ? kMaxCompression : 1)) {
      fail("{} claims frames of {}x{} pixels but stores only {} bytes for one; it is damaged", name_, format.size.width,
           format.size.height, stored);
    }
    return storage;
  }

  void read_metadata(const TiffDirectory& directory) {
    // MetaMorph keeps the descriptions of the files that a stack was made from, so they say nothing of this one.
    // Other programs write its tag too, on ordinary pages.
    const auto* stacked = directory.find(kMetaMorphPlanesTag);
    const bool is_stack = stacked != nullptr && directory.next == 0;
    if (is_stack) {
      check_count(stacked->count);
      index_.declared_planes = static_cast<int64_t>(stacked->count);
    }
    if (is_stack && stacked->count > 1) {
      if (value(directory, TIFFTAG_COMPRESSION, COMPRESSION_NONE) != COMPRESSION_NONE)
        fail("{} is a compressed MetaMorph stack; save it uncompressed, or as a multi-page TIFF", name_);
      return;
    }
    for (const TiffDirectory::Entry& entry : directory.entries) {
      if (entry.tag != TIFFTAG_IMAGEDESCRIPTION && entry.tag != TIFFTAG_SOFTWARE) continue;
      std::string text = reader_.text(&entry);
      if (!text.starts_with("ImageJ=") &&
          (text.find("<OME") != std::string::npos || text.find(":OME") != std::string::npos)) {
        index_.ome_xml = std::move(text);
      } else if (!is_stack) {
        read_description(text);
      }
    }
    check_count(index_.declared_planes);
    if (!is_stack) read_pixel_size(directory);
  }

  void read_description(std::string_view text) try {
    if (const auto imagej = parse_imagej(text)) {
      imagej_ = imagej;
      index_.axes = imagej->axes;
      index_.z_step_nm = imagej->z_step_nm;
      index_.frame_time_ms = imagej->frame_time_ms;
      index_.declared_planes = imagej->images;
    } else if (const auto array = parse_tifffile(text, index_.format.size)) {
      index_.axes = array->axes;
      index_.declared_planes = array->axes.planes();
      is_truncated_ = array->is_truncated;
    } else if (const auto scanimage = parse_scanimage(text)) {
      index_.axes = scanimage->axes;
      index_.z_step_nm = scanimage->z_step_nm;
    }
  } catch (const Error& error) {
    fail("{} is damaged: {}", name_, error.what());
  }

  void read_pixel_size(const TiffDirectory& directory) {
    // Any program writes 72 or 300 dots an inch, and means nothing by it.
    constexpr double kLeastMeantPerInch = 20'000;
    const std::optional<double> across = reader_.rational(directory.find(TIFFTAG_XRESOLUTION));
    if (!across) return;
    const double down = reader_.rational(directory.find(TIFFTAG_YRESOLUTION)).value_or(*across);
    double unit_nm = imagej_ ? imagej_->unit_nm.value_or(0) : 0;
    const uint64_t unit = value(directory, TIFFTAG_RESOLUTIONUNIT, RESUNIT_NONE);
    if (unit == RESUNIT_CENTIMETER) unit_nm = 1e7;
    if (unit == RESUNIT_INCH && unit_nm == 0 && *across >= kLeastMeantPerInch) unit_nm = 2.54e7;
    if (unit_nm > 0) index_.pixel_size = {unit_nm / *across, unit_nm / down, imagej_ ? "ImageJ metadata" : "TIFF tags"};
  }

  /// Planes without a directory can only lie between the first one and whatever structure follows it.
  void note_room_for_bare_planes(uint64_t offset, const TiffDirectory& directory, const Storage& storage) {
    bare_start_ = storage.start;
    bare_end_ = storage.bare && !is_truncated_ && index_.ome_xml.empty() ? reader_.file_size() : 0;
    const auto stop_at = [&](uint64_t place) {
      bare_end_ = place > bare_start_ ? std::min(bare_end_, place) : bare_end_;
    };
    stop_at(offset);
    stop_at(directory.next);
    for (const TiffDirectory::Entry& entry : directory.entries) stop_at(entry.offset);
  }

  /// ImageJ above 4 GB and MetaMorph write one directory, then all the planes. ImageJ's other directories come
  /// last in smaller files, so this also recovers those when they are cut short.
  void add_bare_planes() {
    if (bare_end_ <= bare_start_) return;
    const uint64_t bytes = index_.format.bytes();
    const uint64_t count = std::min<uint64_t>(index_.declared_planes, (bare_end_ - bare_start_) / bytes);
    if (count <= index_.planes.size()) return;
    while (index_.planes.size() < count)
      index_.planes.push_back(bare_plane(bare_start_ + index_.planes.size() * bytes));
    index_.cut_short = std::ssize(index_.planes) < index_.declared_planes;
  }

  TiffDirectoryReader reader_;
  std::string name_;
  FileIndex index_;
  std::optional<ImageJDescription> imagej_;
  bool is_truncated_ = false;
  std::map<uint64_t, PlaneNames> ndtiff_index_;
  uint64_t bare_start_ = 0;
  uint64_t bare_end_ = 0;
};

}  // namespace

FileIndex index_tiff(const Path& path) { return Indexer(path).run(); }

}  // namespace sparseloc
