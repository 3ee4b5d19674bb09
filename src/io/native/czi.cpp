#include "io/native/czi.h"

#include <map>
#include <pugixml.hpp>
#include <set>

#include "core/text.h"
#include "io/native/bytes.h"

namespace sparseloc {
namespace {

constexpr uint64_t kSegmentHead = 32;
constexpr size_t kPartField = kSegmentHead + 48;
constexpr size_t kDirectoryField = kPartField + 4;
constexpr size_t kBytesPerAxis = 20;

/// The channel, where the plane lies on the axes that count as positions, the depth, and the time.
using CziCoordinates = std::tuple<int64_t, std::vector<int32_t>, int64_t, int64_t>;

SampleType czi_sample_type(int32_t code) {
  if (code == 0 || code == 1) return {SampleType::Kind::unsigned_integer, code == 0 ? 8 : 16};
  if (code == 2) return {SampleType::Kind::floating, 32};
  if (code == 12) return {SampleType::Kind::signed_integer, 32};
  fail("its pixels are colours or complex numbers; save the camera's raw grayscale frames instead");
}

class CziIndexer {
 public:
  explicit CziIndexer(const Path& path) : file_(path, File::Mode::read), index_{path} {}

  FileIndex run() {
    const uint64_t size = file_.size();
    const std::optional<std::set<uint64_t>> listed = read_directory();
    size_t found = 0;
    uint64_t at = 0;
    while (at + kSegmentHead <= size) {
      const std::string head = file_.read_at(at, kSegmentHead);
      const auto length = number_in<uint64_t>(head, 16);
      if (!(head.starts_with("ZISRAW") || head.starts_with("DELETED")) || length > UINT64_MAX / 2) break;
      // A block that was written again may still lie there, but is no longer listed.
      if (head.starts_with("ZISRAWSUBBLOCK") && (!listed || listed->contains(at))) {
        add_sub_block(at + kSegmentHead);
        ++found;
      }
      if (head.starts_with("ZISRAWMETADATA") && length <= size - at - kSegmentHead) read_metadata(at + kSegmentHead);
      at += kSegmentHead + length;
    }
    index_.cut_short |= !listed || listed->size() > found;
    add_planes();
    return std::move(index_);
  }

  /// Of each plane.
  const std::vector<CziCoordinates>& coordinates() const { return coordinates_; }

 private:
  struct Extent {
    int32_t start = 0;
    int32_t size = 1;
    int32_t stored = 1;
  };
  using Extents = std::map<char, Extent>;
  struct Block {
    Extents extents;
    int32_t type;
    int32_t compression;
    uint64_t start;
    uint64_t bytes;

    /// How many of the image's pixels along that axis go to one that is stored.
    double shrinkage(char axis) const { return static_cast<double>(extents.at(axis).size) / extents.at(axis).stored; }
    double shrinkage() const { return shrinkage('X') * shrinkage('Y'); }
  };

  /// Where this file's sub-blocks start. The directory is written last, so a file that was cut short has none.
  std::optional<std::set<uint64_t>> read_directory() const {
    constexpr size_t kFirstEntry = 128;
    constexpr size_t kFixedPart = 32;
    const std::string header = file_.read_at(0, kDirectoryField + 8);
    const auto start = number_in<uint64_t>(header, kDirectoryField);
    const std::string head = start > 0 ? file_.read_at(start, kSegmentHead + 4) : "";
    if (!head.starts_with("ZISRAWDIRECTORY") || head.size() < kSegmentHead + 4) return std::nullopt;
    const std::string entries = file_.read_at(start + kSegmentHead, number_in<uint64_t>(head, 16));
    std::set<uint64_t> starts;
    size_t at = kFirstEntry;
    for (auto left = number_in<uint32_t>(head, kSegmentHead); left > 0; --left) {
      if (at + kFixedPart > entries.size()) return std::nullopt;
      if (number_in<int32_t>(entries, at + 14) == number_in<int32_t>(header, kPartField))
        starts.insert(number_in<uint64_t>(entries, at + 6));
      at += kFixedPart + kBytesPerAxis * number_in<uint32_t>(entries, at + 28);
    }
    return starts;
  }

  void add_sub_block(uint64_t start) {
    constexpr size_t kFixedPart = 48;
    constexpr uint32_t kMostAxes = 40;
    const std::string head = file_.read_at(start, kFixedPart + kMostAxes * kBytesPerAxis);
    const uint32_t axes = head.size() >= kFixedPart ? number_in<uint32_t>(head, 44) : 0;
    if (axes > kMostAxes) fail("its metadata is damaged");
    const uint64_t pixels = start + std::max<uint64_t>(256, kFixedPart + axes * kBytesPerAxis) +
                            (axes > 0 ? number_in<uint32_t>(head, 0) : 0);
    const uint64_t bytes = axes > 0 ? number_in<uint64_t>(head, 8) : 0;
    if (axes == 0 || pixels > file_.size() || bytes > file_.size() - pixels) {
      index_.cut_short = true;
      return;
    }
    Extents extents;
    for (size_t at = kFixedPart; at < kFixedPart + axes * kBytesPerAxis; at += kBytesPerAxis)
      extents[head[at]] = {number_in<int32_t>(head, at + 4), number_in<int32_t>(head, at + 8),
                           number_in<int32_t>(head, at + 16)};
    for (const char axis : {'X', 'Y'}) {
      Extent& extent = extents[axis];
      if (extent.size < 1) fail("its metadata is damaged");
      if (extent.stored < 1) extent.stored = extent.size;
    }
    blocks_.push_back({std::move(extents), number_in<int32_t>(head, 18), number_in<int32_t>(head, 34), pixels, bytes});
  }

  /// The pixels are read as they are stored. Coarser copies of them are the levels of a pyramid.
  void add_planes() {
    if (blocks_.empty()) return;
    const Block finest = std::ranges::min(blocks_, {}, [](const Block& block) { return block.shrinkage(); });
    for (const Block& block : blocks_) {
      if (block.shrinkage() > std::max(finest.shrinkage(), 1.0)) continue;
      const PlaneFormat format =
          PlaneFormat::checked(block.extents.at('X').stored, block.extents.at('Y').stored, czi_sample_type(block.type));
      add_coordinates(block.extents);
      if (index_.planes.empty()) index_.format = format;
      if (format != index_.format) fail("its planes have different sizes or types; {}", kHowToConvert);
      index_.planes.push_back(address_of(block.compression, block.start, block.bytes));
    }
    if (!index_.pixel_size) return;
    index_.pixel_size->x_nm *= finest.shrinkage('X');
    index_.pixel_size->y_nm *= finest.shrinkage('Y');
  }

  void add_coordinates(Extents extents) {
    std::vector<int32_t> others;
    for (const char axis : std::string_view("SRIHVB")) others.push_back(extents[axis].start);
    for (const auto& [axis, extent] : extents) {
      if (axis != 'X' && axis != 'Y' && extent.size > 1)
        fail("it stores several planes in one block; {}", kHowToConvert);
    }
    coordinates_.emplace_back(extents['C'].start, std::move(others), extents['Z'].start, extents['T'].start);
    if (!seen_.insert(coordinates_.back()).second)
      fail("it is a mosaic of tiles, which is not read; {}", kHowToConvert);
  }

  PlaneAddress address_of(int32_t compression, uint64_t start, uint64_t bytes) const {
    enum Compression { kNone = 0, kJpegXr = 4, kZstd = 5, kZstdWithHeader = 6 };
    if (compression == kNone && bytes >= index_.format.bytes()) return {start, PlaneAddress::Kind::bare_little_endian};
    if (compression == kNone || bytes > UINT32_MAX) fail("a plane's bytes do not fit its size, so it is damaged");
    if (compression != kZstd && compression != kZstdWithHeader)
      fail("it is compressed {}, which is not read; {}", compression == kJpegXr ? "with JPEG-XR" : "in an unusual way",
           kHowToConvert);
    PlaneAddress address{
        .offset = start, .kind = PlaneAddress::Kind::zstd, .packed_bytes = static_cast<uint32_t>(bytes)};
    if (compression == kZstd) return address;
    // The header's length, and in a longer one a flag for how the bytes are ordered.
    const std::string header = file_.read_at(start, 3);
    if (bytes <= 3 || (header[0] != 1 && (header[0] != 3 || header[1] != 1))) fail("a plane's zstd header is damaged");
    if (header[0] == 3 && (header[2] & 1) != 0 && index_.format.type.bits == 16)
      address.kind = PlaneAddress::Kind::zstd_by_byte;
    address.offset += static_cast<uint8_t>(header[0]);
    address.packed_bytes -= static_cast<uint8_t>(header[0]);
    return address;
  }

  void read_metadata(uint64_t start) {
    constexpr uint64_t kXmlOffset = 256;
    const std::string xml = file_.read_at(start + kXmlOffset, number_in<uint32_t>(file_.read_at(start, 4), 0));
    pugi::xml_document tree;
    tree.load_buffer(xml.data(), xml.size());
    const pugi::xml_node metadata = tree.child("ImageDocument").child("Metadata");
    const auto nanometres = [&](const char* axis) {
      const pugi::xml_node distance =
          metadata.child("Scaling").child("Items").find_child_by_attribute("Distance", "Id", axis);
      return 1e9 * parse_number<double>(distance.child_value("Value")).value_or(0);
    };
    if (nanometres("X") > 0)
      index_.pixel_size = {nanometres("X"), nanometres(nanometres("Y") > 0 ? "Y" : "X"), "CZI metadata"};
    if (nanometres("Z") > 0) index_.z_step_nm = nanometres("Z");
    index_.frame_time_ms = to_milliseconds(
        metadata.first_element_by_path("Information/Image/Dimensions/T/Positions/Interval/Increment").child_value(),
        "s");
    index_.axes = {};
    for (const auto& [name, kind] : {std::pair("SizeC", Axes::Kind::channel),
                                     {"SizeZ", Axes::Kind::slice},
                                     {"SizeS", Axes::Kind::position},
                                     {"SizeT", Axes::Kind::time}})
      index_.axes.add(kind,
                      parse_number<int>(metadata.child("Information").child("Image").child_value(name)).value_or(1));
    index_.declared_planes = index_.axes.planes();
  }

  File file_;
  FileIndex index_;
  std::vector<Block> blocks_;
  std::vector<CziCoordinates> coordinates_;
  std::set<CziCoordinates> seen_;
};

/// Names the planes of all parts alike, and gives the times that a series has skipped a plane each.
void name_czi_planes(std::vector<std::vector<CziCoordinates>> coordinates, std::vector<FileIndex>& parts) {
  std::set<CziCoordinates> all;
  std::map<int64_t, size_t> channels;
  std::map<std::vector<int32_t>, size_t> positions;
  std::set<int64_t> times;
  for (const std::vector<CziCoordinates>& own : coordinates) all.insert(own.begin(), own.end());
  std::optional<CziCoordinates> expected;
  for (const auto& [channel, others, slice, time] : all) {
    channels.emplace(channel, channels.size());
    positions.emplace(others, 0);
    times.insert(time);
    const int64_t due = expected ? std::get<3>(*expected) : time;
    if (expected == CziCoordinates(channel, others, slice, due)) {
      parts.front().add_missing_planes(time - due, all.size());
      for (int64_t lost = due; lost < time; ++lost) coordinates.front().emplace_back(channel, others, slice, lost);
    }
    expected = {channel, others, slice, time + 1};
  }
  for (size_t rank = 0; auto& [others, number] : positions) number = rank++;
  for (size_t part = 0; part < parts.size(); ++part) {
    for (const auto& [channel, others, slice, time] : coordinates[part])
      parts[part].plane_names.push_back({std::to_string(channels.at(channel)), std::to_string(positions.at(others)),
                                         time * PlaneNames::kSlicesPerTime + slice, static_cast<int>(slice)});
  }
  // Channels need not have every slice, so only the times show that a part is missing.
  const bool has_all_times =
      !times.empty() && *times.rbegin() - *times.begin() + 1 >= parts.front().axes.length(Axes::Kind::time);
  if (has_all_times && std::ranges::none_of(parts, &FileIndex::cut_short)) parts.front().declared_planes = 0;
}

}  // namespace

std::optional<int> czi_part_number(const Path& path) {
  const std::string header = File(path, File::Mode::read).read_at(0, kDirectoryField);
  if (!header.starts_with(kCziMagic) || header.size() < kDirectoryField) return std::nullopt;
  return number_in<int32_t>(header, kPartField);
}

std::vector<FileIndex> index_czi(std::span<const Path> parts) {
  std::vector<FileIndex> indices;
  std::vector<std::vector<CziCoordinates>> coordinates;
  try {
    for (const Path& part : parts) {
      CziIndexer indexer(part);
      indices.push_back(indexer.run());
      coordinates.push_back(indexer.coordinates());
    }
    name_czi_planes(std::move(coordinates), indices);
  } catch (const Error& error) {
    fail("cannot read {} as CZI: {}", parts[indices.size() % parts.size()].string(), error.what());
  }
  return indices;
}

}  // namespace sparseloc
