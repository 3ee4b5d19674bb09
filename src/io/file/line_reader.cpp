#include "io/file/line_reader.h"

#include <algorithm>

#include "core/error.h"

namespace sparseloc {
namespace {

constexpr size_t kChunkBytes = size_t{1} << 18;
constexpr size_t kMaxLineBytes = size_t{64} << 20;

}  // namespace

LineReader::LineReader(const Path& path) : file_(path, File::Mode::read) {}

std::optional<std::string_view> LineReader::next() {
  size_t length = 0;
  do {
    const auto start = text_.begin() + static_cast<ptrdiff_t>(position_);
    length = std::find_if(start + static_cast<ptrdiff_t>(length), text_.end(),
                          [](char c) { return c == '\n' || c == '\r'; }) -
             start;
    if (length > kMaxLineBytes) fail("{}, line {}: this is not a text file", file_.path().string(), line_number_ + 1);
    // One byte past the line's end tells CR from CRLF.
  } while (position_ + length + 1 >= text_.size() && refill());
  if (position_ >= text_.size()) return std::nullopt;
  const std::string_view rest = std::string_view(text_).substr(position_);
  position_ = std::min(text_.size(), position_ + length + (rest.substr(length).starts_with("\r\n") ? 2 : 1));
  ++line_number_;
  return rest.substr(0, length);
}

bool LineReader::refill() {
  std::string chunk(kChunkBytes, '\0');
  chunk.resize(file_.read(chunk));
  if (chunk.empty()) return false;
  std::string_view bytes = chunk;
  if (encoding_ == Encoding::unknown) {
    const bool marked_little = bytes.starts_with("\xff\xfe");
    const bool marked_big = bytes.starts_with("\xfe\xff");
    encoding_ = Encoding::utf8;
    if (marked_little || (bytes.size() > 1 && bytes[1] == '\0')) encoding_ = Encoding::utf16_little_endian;
    if (marked_big || bytes[0] == '\0') encoding_ = Encoding::utf16_big_endian;
    if (marked_little || marked_big) bytes.remove_prefix(2);
    while (bytes.starts_with("\xef\xbb\xbf")) bytes.remove_prefix(3);
  }
  text_.erase(0, position_);
  position_ = 0;
  if (encoding_ == Encoding::utf8) {
    text_.append(bytes);
  } else {
    append_utf16(bytes);
  }
  return true;
}

/// Characters beyond the basic plane occur in no name or number that we read, and come out as their two halves.
void LineReader::append_utf16(std::string_view bytes) {
  const size_t high = encoding_ == Encoding::utf16_big_endian ? 0 : 1;
  for (size_t i = 0; i + 1 < bytes.size(); i += 2) {
    const unsigned unit =
        static_cast<unsigned char>(bytes[i + high]) << 8 | static_cast<unsigned char>(bytes[i + 1 - high]);
    if (unit < 0x80) {
      text_ += static_cast<char>(unit);
      continue;
    }
    if (unit >= 0x800) text_ += static_cast<char>(0xe0 | unit >> 12);
    text_ += static_cast<char>(unit >= 0x800 ? 0x80 | (unit >> 6 & 0x3f) : 0xc0 | unit >> 6);
    text_ += static_cast<char>(0x80 | (unit & 0x3f));
  }
}

std::string read_text(const Path& path) {
  LineReader reader(path);
  std::string text;
  while (const auto line = reader.next()) text.append(*line).push_back('\n');
  return text;
}

}  // namespace sparseloc
