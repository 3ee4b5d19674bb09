#include "io/native/czi.h"

#include <map>
#include <pugixml.hpp>
#include <set>

#include "core/text.h"
#include "io/native/bytes.h"

namespace sparseloc {
namespace {

constexpr uint64_t kSegmentHead = 32;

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
    constexpr size_t kDirectoryField = kSegmentHead + 52;
    const uint64_t size = file_.size();
    uint64_t at = 0;
    while (at + kSegmentHead <= size) {
      const std::string head = file_.read_at(at, kSegmentHead);
      const auto length = number_in<uint64_t>(head, 16);
      if (!(head.starts_with("ZISRAW") || head.starts_with("DELETED")) || length > UINT64_MAX / 2) break;
      if (head.starts_with("ZISRAWSUBBLOCK")) add_sub_block(at + kSegmentHead);
      if (head.starts_with("ZISRAWMETADATA") && length <= size - at - kSegmentHead) read_metadata(at + kSegmentHead);
      at += kSegmentHead + length;
    }
    // The directory is written last, and counts the sub-blocks.
    const auto directory = number_in<uint64_t>(file_.read_at(0, kDirectoryField + 8), kDirectoryField);
    const std::string listed = directory > 0 ? file_.read_at(directory, kSegmentHead + 4) : "";
    const bool is_listed = listed.starts_with("ZISRAWDIRECTORY") && listed.size() == kSegmentHead + 4;
    index_.cut_short |= !is_listed || number_in<uint32_t>(listed, kSegmentHead) > sub_blocks_;
    if (!index_.cut_short) index_.declared_planes = 0;
    name_planes();
    return std::move(index_);
  }

 private:
  struct Extent {
    int32_t start = 0;
    int32_t size = 1;
    int32_t stored = 1;
  };
  using Extents = std::map<char, Extent>;
  /// The channel, the depth, the time, and where the plane lies on all other axes.
  using Coordinates = std::tuple<int64_t, int64_t, int64_t, std::vector<int32_t>>;

  void add_sub_block(uint64_t start) {
    constexpr size_t kFixedPart = 48;
    constexpr size_t kPerAxis = 20;
    constexpr uint32_t kMostAxes = 40;
    const std::string head = file_.read_at(start, kFixedPart + kMostAxes * kPerAxis);
    const uint32_t axes = head.size() >= kFixedPart ? number_in<uint32_t>(head, 44) : 0;
    if (axes > kMostAxes) fail("its metadata is damaged");
    const uint64_t pixels =
        start + std::max<uint64_t>(256, kFixedPart + axes * kPerAxis) + (axes > 0 ? number_in<uint32_t>(head, 0) : 0);
    const uint64_t bytes = axes > 0 ? number_in<uint64_t>(head, 8) : 0;
    if (axes == 0 || pixels > file_.size() || bytes > file_.size() - pixels) {
      index_.cut_short = true;
      return;
    }
    ++sub_blocks_;
    Extents extents;
    for (size_t at = kFixedPart; at < kFixedPart + axes * kPerAxis; at += kPerAxis)
      extents[head[at]] = {number_in<int32_t>(head, at + 4), number_in<int32_t>(head, at + 8),
                           number_in<int32_t>(head, at + 16)};
    const Extent across = extents['X'];
    const Extent down = extents['Y'];
    // A level of a pyramid.
    if (across.stored > 0 && across.stored < across.size) return;
    const PlaneFormat format =
        PlaneFormat::checked(across.size, down.size, czi_sample_type(number_in<int32_t>(head, 18)));
    add_coordinates(std::move(extents));
    if (index_.planes.empty()) index_.format = format;
    if (format != index_.format) fail("its planes have different sizes or types; {}", kHowToConvert);
    index_.planes.push_back(address_of(number_in<int32_t>(head, 34), pixels, bytes));
  }

  void add_coordinates(Extents extents) {
    std::vector<int32_t> others;
    for (const char axis : std::string_view("SRIHVB")) others.push_back(extents[axis].start);
    for (const auto& [axis, extent] : extents) {
      if (axis != 'X' && axis != 'Y' && extent.size > 1)
        fail("it stores several planes in one block; {}", kHowToConvert);
    }
    coordinates_.emplace_back(extents['C'].start, extents['Z'].start, extents['T'].start, std::move(others));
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

  void name_planes() {
    std::set<int64_t> channels;
    std::set<std::vector<int32_t>> positions;
    for (const auto& [channel, slice, time, others] : coordinates_) {
      channels.insert(channel);
      positions.insert(others);
    }
    for (const auto& [channel, slice, time, others] : coordinates_) {
      index_.plane_names.push_back({std::to_string(std::distance(channels.begin(), channels.find(channel))),
                                    std::to_string(std::distance(positions.begin(), positions.find(others))),
                                    time * PlaneNames::kSlicesPerTime + slice, static_cast<int>(slice)});
    }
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
  std::vector<Coordinates> coordinates_;  ///< Of each plane.
  std::set<Coordinates> seen_;
  uint64_t sub_blocks_ = 0;
};

}  // namespace

FileIndex index_czi(const Path& path) { return CziIndexer(path).run(); }

}  // namespace sparseloc
