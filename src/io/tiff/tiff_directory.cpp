#include "io/tiff/tiff_directory.h"

#include <tiff.h>

#include <algorithm>

#include "core/error.h"

namespace sparseloc {
namespace {

constexpr uint64_t kMaxTagBytes = uint64_t{256} << 20;
constexpr uint64_t kMaxEntries = 4096;

size_t integer_width(uint16_t type) {
  switch (type) {
    case TIFF_BYTE: return 1;
    case TIFF_SHORT: return 2;
    case TIFF_LONG: return 4;
    case TIFF_LONG8: return 8;
    default: return 0;
  }
}

size_t value_width(uint16_t type) { return type == TIFF_RATIONAL ? 8 : std::max<size_t>(integer_width(type), 1); }

[[noreturn]] void refuse_foreign(const Path& path, std::string_view head) {
  if (head.empty()) fail("{} is empty; check that it was saved or copied in full", path.string());
  fail("{} is not a TIFF, ND2 or CZI file; {}", path.string(), kHowToConvert);
}

}  // namespace

const TiffDirectory::Entry* TiffDirectory::find(uint16_t tag) const {
  const auto found = std::find_if(entries.begin(), entries.end(), [&](const Entry& entry) { return entry.tag == tag; });
  return found == entries.end() ? nullptr : &*found;
}

TiffDirectoryReader::TiffDirectoryReader(const Path& path) : file_(path, File::Mode::read), size_(file_.size()) {
  const std::string head = bytes_at(0, std::min<uint64_t>(size_, 16), 1);
  big_endian_ = head.starts_with("MM");
  if (head.size() < 8 || !(big_endian_ || head.starts_with("II"))) refuse_foreign(path, head);
  const uint64_t version = decode(&head[2], 2);
  if (version == TIFF_VERSION_BIG && head.size() == 16) {
    offset_width_ = 8;
  } else if (version != TIFF_VERSION_CLASSIC) {
    refuse_foreign(path, head);
  }
  first_directory_ = decode(&head[offset_width_], offset_width_);
}

std::string TiffDirectoryReader::bytes_at(uint64_t offset, uint64_t count, uint64_t width) const {
  if (count > kMaxTagBytes / width || offset > size_ || count * width > size_ - offset) return {};
  std::string bytes(count * width, '\0');
  if (file_.read_at(offset, bytes) != bytes.size()) bytes.clear();
  return bytes;
}

uint64_t TiffDirectoryReader::decode(const char* bytes, size_t width) const {
  uint64_t value = 0;
  for (size_t i = 0; i < width; ++i)
    value = value << 8 | static_cast<unsigned char>(bytes[big_endian_ ? i : width - 1 - i]);
  return value;
}

std::optional<TiffDirectory> TiffDirectoryReader::directory_at(uint64_t offset) const {
  const size_t count_width = offset_width_ == 8 ? 8 : 2;
  const size_t entry_width = 4 + 2 * offset_width_;
  const std::string head = bytes_at(offset, 1, count_width);
  const uint64_t count = head.empty() ? 0 : decode(head.data(), count_width);
  if (count == 0 || count > kMaxEntries) return std::nullopt;
  const std::string body = bytes_at(offset + count_width, count * entry_width + offset_width_, 1);
  if (body.empty()) return std::nullopt;

  TiffDirectory directory;
  for (size_t at = 0; at < count * entry_width; at += entry_width) {
    TiffDirectory::Entry& entry = directory.entries.emplace_back();
    entry.tag = static_cast<uint16_t>(decode(&body[at], 2));
    entry.type = static_cast<uint16_t>(decode(&body[at + 2], 2));
    entry.count = decode(&body[at + 4], offset_width_);
    const size_t value_at = at + 4 + offset_width_;
    const bool is_inline = entry.count <= offset_width_ / value_width(entry.type);
    entry.offset = is_inline ? offset + count_width + value_at : decode(&body[value_at], offset_width_);
    entry.first = decode(&body[value_at], std::min(integer_width(entry.type), offset_width_));
  }
  directory.next = decode(&body[count * entry_width], offset_width_);
  return directory;
}

std::vector<uint64_t> TiffDirectoryReader::integers(const TiffDirectory::Entry* entry) const {
  const size_t width = entry != nullptr ? integer_width(entry->type) : 0;
  if (width == 0 || entry->count > kMaxTagBytes / sizeof(uint64_t)) return {};
  if (entry->count == 1 && width <= offset_width_) return {entry->first};
  const std::string bytes = bytes_at(entry->offset, entry->count, width);
  std::vector<uint64_t> values;
  for (size_t at = 0; at < bytes.size(); at += width) values.push_back(decode(&bytes[at], width));
  return values;
}

uint64_t TiffDirectoryReader::integer_or(const TiffDirectory::Entry* entry, uint64_t fallback) const {
  const std::vector<uint64_t> values = integers(entry);
  return values.empty() ? fallback : values.front();
}

std::optional<double> TiffDirectoryReader::rational(const TiffDirectory::Entry* entry) const {
  if (entry == nullptr || entry->type != TIFF_RATIONAL) return std::nullopt;
  const std::string bytes = bytes_at(entry->offset, 2, 4);
  if (bytes.empty() || decode(bytes.data(), 4) == 0 || decode(&bytes[4], 4) == 0) return std::nullopt;
  return static_cast<double>(decode(bytes.data(), 4)) / static_cast<double>(decode(&bytes[4], 4));
}

std::string TiffDirectoryReader::text(const TiffDirectory::Entry* entry) const {
  if (entry == nullptr) return {};
  std::string bytes = bytes_at(entry->offset, entry->count, 1);
  bytes.resize(std::min(bytes.find('\0'), bytes.size()));
  return bytes;
}

}  // namespace sparseloc
