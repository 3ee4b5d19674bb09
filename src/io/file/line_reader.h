#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "io/file/file.h"

namespace sparseloc {

/// Reads a text file line by line as UTF-8, whether it has a byte-order mark, is UTF-16, or ends lines in LF, CRLF or
/// CR.
class LineReader {
 public:
  explicit LineReader(const Path& path);

  /// The next line without its end, valid until the next call.
  std::optional<std::string_view> next();
  /// Of the line last returned, from 1.
  size_t line_number() const { return line_number_; }

 private:
  enum class Encoding { unknown, utf8, utf16_little_endian, utf16_big_endian };

  bool refill();
  void append_utf16(std::string_view bytes);

  File file_;
  Encoding encoding_ = Encoding::unknown;
  std::string text_;
  size_t position_ = 0;
  size_t line_number_ = 0;
};

/// A whole small text file, decoded in the same way, with LF line ends.
std::string read_text(const Path& path);

}  // namespace sparseloc
