#include "io/native/nd2.h"

#include <map>

#include "core/numeric.h"
#include "core/text.h"
#include "io/native/bytes.h"
#include "io/native/nd2_loops.h"
#include "io/native/stored_plane.h"

namespace sparseloc {
namespace {

/// Each frame's pixels follow its time.
constexpr uint64_t kTimeBytes = 8;

/// The named pieces of the file.
class Nd2Chunks {
 public:
  struct Chunk {
    uint64_t start;  ///< Of its data.
    uint64_t bytes;
  };

  explicit Nd2Chunks(const File& file) : file_(file) {
    if (!read_map()) walk();
  }

  bool has_map() const { return has_map_; }
  bool has_broken_frame() const { return has_broken_frame_; }
  const std::map<uint32_t, Chunk>& frames() const { return frames_; }

  /// Version 3 puts "LV" between the two parts of the name. Empty if the chunk is missing.
  Nd2Item metadata(const std::string& stem, const std::string& ending) const {
    for (const bool is_xml : {false, true}) {
      if (const auto found = others_.find(fmt::format("{}{}{}", stem, is_xml ? "" : "LV", ending));
          found != others_.end())
        return parse_nd2_metadata(file_.read_at(found->second.start, found->second.bytes), is_xml);
    }
    return {};
  }

 private:
  static constexpr std::string_view kMapEnd = "ND2 CHUNK MAP SIGNATURE 0000001!";
  static constexpr std::string_view kFrameName = "ImageDataSeq|";

  /// Notes the chunk at `at`, if there is a whole one.
  std::optional<Chunk> add(uint64_t at) {
    constexpr size_t kHead = 16;
    const std::string head = file_.read_at(at, kHead + 64);
    if (head.size() < kHead || !head.starts_with(kNd2Magic)) return std::nullopt;
    const Chunk chunk{at + kHead + number_in<uint32_t>(head, 4), number_in<uint64_t>(head, 8)};
    const std::string name = head.substr(kHead, head.find('!', kHead) - kHead);
    if (chunk.start > file_.size() || chunk.bytes > file_.size() - chunk.start) {
      has_broken_frame_ |= name.starts_with(kFrameName);
      return std::nullopt;
    }
    if (const auto number =
            name.starts_with(kFrameName) ? parse_number<uint32_t>(name.substr(kFrameName.size())) : std::nullopt) {
      if (chunk.bytes > kTimeBytes) frames_[*number] = {chunk.start + kTimeBytes, chunk.bytes - kTimeBytes};
    } else {
      others_[name] = chunk;
    }
    return chunk;
  }

  bool read_map() {
    const std::string tail =
        file_.read_at(file_.size() - std::min<uint64_t>(file_.size(), kMapEnd.size() + 8), kMapEnd.size() + 8);
    const std::optional<Chunk> map =
        tail.starts_with(kMapEnd) ? add(number_in<uint64_t>(tail, kMapEnd.size())) : std::nullopt;
    if (!map) return false;
    const std::string entries = file_.read_at(map->start, map->bytes);
    for (ByteCursor cursor(entries); !cursor.rest().starts_with(kMapEnd);) {
      const size_t end = cursor.rest().find('!');
      if (end == std::string_view::npos || cursor.rest().size() < end + 17) return false;
      cursor.take(end + 1);
      add(cursor.take<uint64_t>());
      cursor.take<uint64_t>();
    }
    return has_map_ = true;
  }

  /// A chunk follows the one before at once, or starts on a later page.
  void walk() {
    constexpr uint64_t kPage = 4096;
    for (uint64_t at = 0; at < file_.size() && !has_broken_frame_;) {
      const std::optional<Chunk> chunk = add(at);
      at = chunk ? chunk->start + chunk->bytes : (at / kPage + 1) * kPage;
    }
  }

  const File& file_;
  std::map<uint32_t, Chunk> frames_;
  std::map<std::string, Chunk> others_;
  bool has_map_ = false;
  bool has_broken_frame_ = false;
};

/// How the pixels of each frame are stored.
struct Nd2Layout {
  PlaneFormat format;
  PlaneAddress address;

  size_t frame_bytes() const {
    return format.bytes() * address.components + static_cast<size_t>(address.row_padding) * format.size.height;
  }
};

uint8_t checked_components(double count) {
  if (count < 1 || count > 64) fail("it claims {} channels, so it is probably damaged", count);
  return static_cast<uint8_t>(count);
}

SampleType nd2_sample_type(const Nd2Item& attributes) {
  enum PixelType { kSigned, kUnsigned, kReal };
  const double bits = attributes.number_of("uiBpcInMemory", 0);
  const auto type = static_cast<int64_t>(attributes.number_of("ePixelType", bits == 32 ? kReal : kUnsigned));
  if (bits != 32 && (type == kReal || (bits != 8 && bits != 16)))
    fail("it has {}-bit pixels of a kind that is not read; {}", bits, kHowToConvert);
  using enum SampleType::Kind;
  return {type == kReal ? floating : type == kSigned ? signed_integer : unsigned_integer, static_cast<int>(bits)};
}

Nd2Layout layout_of(const Nd2Item& attributes) {
  enum Compression { kZlib, kLossy, kNone };
  const SampleType type = nd2_sample_type(attributes);
  const double compression = attributes.number_of("eCompression", kNone);
  if (compression == static_cast<double>(kLossy))
    fail("it is compressed with loss (JPEG 2000), which is not read; {}", kHowToConvert);
  const double width = attributes.number_of("uiWidth", 0);
  Nd2Layout layout{PlaneFormat::checked(width, attributes.number_of("uiHeight", 0), type),
                   {.kind = compression == static_cast<double>(kZlib) ? PlaneAddress::Kind::zlib
                                                                      : PlaneAddress::Kind::bare_little_endian,
                    .components = checked_components(attributes.number_of("uiComp", 1))}};
  const double row = width * layout.address.components * type.bits / 8;
  const double padding = attributes.number_of("uiWidthBytes", row) - row;
  if (padding < 0 || padding > UINT8_MAX) fail("its rows do not fit their width, so it is damaged");
  layout.address.row_padding = static_cast<uint8_t>(padding);
  return layout;
}

/// The attributes are written last, so a file that was cut short has none. At the right width, each row of its first
/// frame is most like the next.
Nd2Layout guess_layout(const File& file, Nd2Chunks::Chunk first, const Nd2Item& picture) {
  constexpr size_t kMostBytes = size_t{256} << 20;
  constexpr size_t kMostStretch = 64;
  std::string bytes = file.read_at(first.start, std::min<uint64_t>(first.bytes, kMostBytes));
  PlaneAddress address{.kind = PlaneAddress::Kind::bare_little_endian,
                       .components = checked_components(picture.number_of("uiCompCount", 1))};
  if (std::optional<std::string> plain = unpack_zlib(bytes, kMostBytes)) {
    bytes = std::move(*plain);
    address.kind = PlaneAddress::Kind::zlib;
  }
  const SampleType type;
  std::vector<float> values(bytes.size() / type.bytes());
  type.convert(bytes.data(), values.size(), values.data());
  const size_t area = values.size() / address.components;
  std::vector<std::pair<double, size_t>> widths;
  for (size_t width = 2; width <= std::min<size_t>(area / 2, kMaxFrameSide); ++width) {
    if (area % width != 0 || square(width) > kMostStretch * area || kMostStretch * square(width) < area) continue;
    const size_t step = width * address.components;
    double change = 0;
    for (size_t i = step; i < values.size(); ++i) change += square<double>(values[i] - values[i - step]);
    // Where nothing tells them apart, a square is likeliest.
    const double chance = square(width) == area ? 4 / std::sqrt(static_cast<double>(area)) : 0;
    widths.emplace_back((1 - chance) * change / static_cast<double>(values.size() - step), width);
  }
  if (widths.empty() || bytes.size() != area * address.components * type.bytes())
    fail("it was cut short before the size of its frames was written; copy it again, or repair it with NIS-Elements");
  const size_t width = std::ranges::min(widths).second;
  const size_t height = area / width;
  return {PlaneFormat::checked(static_cast<double>(width), static_cast<double>(height), type), address};
}

/// A colour camera's channel has three components.
void check_grayscale(const Nd2Item& picture, int components) {
  const Nd2Item* planes = picture.find("sPicturePlanes");
  const Nd2Item* channels = planes != nullptr ? planes->child("uiCount") : nullptr;
  if (channels != nullptr && channels->number > 0 && channels->number < components)
    fail("its pixels are colours; save the camera's raw grayscale frames instead");
}

}  // namespace

FileIndex index_nd2(const Path& path) {
  const File file(path, File::Mode::read);
  const Nd2Chunks chunks(file);
  FileIndex index{.path = path, .cut_short = chunks.has_broken_frame()};
  if (chunks.frames().empty()) fail("it holds no whole frame; it is damaged, or was cut short");
  const Nd2Item attributes = chunks.metadata("ImageAttributes", "");
  const Nd2Item picture = chunks.metadata("ImageMetadataSeq", "|0");
  const Nd2Item experiment = chunks.metadata("ImageMetadata", "");
  auto [format, address] = attributes.children.empty() ? guess_layout(file, chunks.frames().begin()->second, picture)
                                                       : layout_of(attributes);
  if (attributes.children.empty()) {
    index.warnings.push_back(fmt::format(
        "{} was cut short before its metadata was written; from their pixels, its frames seem to be {}x{} {}{}",
        path.string(), format.size.width, format.size.height, format.type.name(),
        experiment.children.empty() ? ", and they are taken as one time series" : ""));
  } else if (!chunks.has_map()) {
    index.warnings.push_back(
        fmt::format("{} was cut short, and has lost its index; its frames were found without it", path.string()));
  }
  check_grayscale(picture, address.components);
  index.format = format;
  index.axes.add(Axes::Kind::channel, address.components);
  add_nd2_loops(experiment, index);
  index.declared_planes =
      static_cast<int64_t>(std::clamp<double>(attributes.number_of("uiSequenceCount", 0), 0, kMaxFrames)) *
      address.components;
  if (attributes.children.empty() && !experiment.children.empty()) index.declared_planes = index.axes.planes();
  for (const auto& [number, chunk] : chunks.frames()) {
    index.add_missing_planes(int64_t{number} * address.components - std::ssize(index.planes),
                             chunks.frames().size() * address.components);
    if (address.kind == PlaneAddress::Kind::zlib ? chunk.bytes > UINT32_MAX
                                                 : chunk.bytes < Nd2Layout{format, address}.frame_bytes())
      fail("the bytes of frame {} do not fit its size, so it is damaged", number + 1);
    address.offset = chunk.start;
    address.packed_bytes = static_cast<uint32_t>(chunk.bytes);
    for (address.component = 0; address.component < address.components; ++address.component)
      index.planes.push_back(address);
  }
  for (const Nd2Item& scale : {picture, chunks.metadata("ImageCalibration", "|0")}) {
    if (const double size = 1000 * scale.number_of("dCalibration", 0);
        size > 0 && scale.number_of("bCalibrated", 1) != 0) {
      // An aspect that was never set is -1.
      const double aspect = scale.number_of("dAspect", 1);
      index.pixel_size = {size, aspect > 0 ? size * aspect : size, "ND2 metadata"};
    }
  }
  return index;
}

}  // namespace sparseloc
