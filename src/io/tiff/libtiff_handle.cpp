#include "io/tiff/libtiff_handle.h"

#include <array>
#include <cstdio>

#include "core/error.h"

namespace sparseloc {
namespace {

int keep_first_error(TIFF* /*tiff*/, void* complaint, const char* /*module*/, const char* format, va_list arguments) {
  std::string& kept = *static_cast<std::string*>(complaint);
  if (!kept.empty()) return 1;
  std::array<char, 256> text{};
  std::vsnprintf(text.data(), text.size(), format, arguments);
  kept = text.data();
  return 1;
}

int ignore(TIFF* /*tiff*/, void* /*data*/, const char* /*module*/, const char* /*format*/, va_list /*arguments*/) {
  return 1;
}

auto open_options(std::string& complaint, size_t allocation_limit) {
  std::unique_ptr<TIFFOpenOptions, void (*)(TIFFOpenOptions*)> options(TIFFOpenOptionsAlloc(), TIFFOpenOptionsFree);
  TIFFOpenOptionsSetErrorHandlerExtR(options.get(), keep_first_error, &complaint);
  TIFFOpenOptionsSetWarningHandlerExtR(options.get(), ignore, nullptr);
  TIFFOpenOptionsSetMaxSingleMemAlloc(options.get(), static_cast<tmsize_t>(allocation_limit));
  return options;
}

}  // namespace

LibtiffHandle::LibtiffHandle(const File& file, size_t allocation_limit) : cursor_{&file}, tiff_(nullptr, TIFFCleanup) {
  const auto no_write = [](thandle_t, void*, tmsize_t) -> tmsize_t { return -1; };
  const auto no_close = [](thandle_t) { return 0; };
  // Only the header ("h"), no memory map ("m"), which would count as our memory, and strips as they are ("c").
  tiff_.reset(TIFFClientOpenExt(file.path().c_str(), "rhmc", &cursor_, read_hiding_pages, no_write, seek, no_close,
                                size, nullptr, nullptr, open_options(complaint_, allocation_limit).get()));
  check(tiff_ != nullptr);
}

/// Shows a header that points to no first page. Otherwise libtiff walks through all pages to number the one that
/// it is asked for, and a long movie takes quadratic time.
tmsize_t LibtiffHandle::read_hiding_pages(thandle_t cursor, void* buffer, tmsize_t count) {
  auto& [file, offset] = *static_cast<Cursor*>(cursor);
  const std::span bytes(static_cast<char*>(buffer), static_cast<size_t>(count));
  try {
    const size_t read = file->read_at(offset, bytes);
    if (std::array<char, 4> magic{}; offset < sizeof(TIFFHeaderBig) && file->read_at(0, magic) == magic.size()) {
      const uint64_t pointer_bytes = magic[2] + magic[3] == TIFF_VERSION_BIG ? 8 : 4;
      // In both kinds of header, the pointer is the second half.
      for (uint64_t at = std::max(offset, pointer_bytes); at < std::min(offset + read, 2 * pointer_bytes); ++at)
        bytes[at - offset] = 0;
    }
    offset += read;
    return static_cast<tmsize_t>(read);
  } catch (const Error&) {
    // It must not pass through libtiff's C, which reports the failure itself.
    return -1;
  }
}

toff_t LibtiffHandle::seek(thandle_t cursor, toff_t offset, int whence) {
  uint64_t& place = static_cast<Cursor*>(cursor)->offset;
  return place = offset + (whence == SEEK_SET ? 0 : whence == SEEK_CUR ? place : size(cursor));
}

toff_t LibtiffHandle::size(thandle_t cursor) {
  try {
    return static_cast<Cursor*>(cursor)->file->size();
  } catch (const Error&) {
    return 0;
  }
}

void LibtiffHandle::check(bool succeeded) const {
  if (!succeeded)
    fail("cannot read {}: {}", cursor_.file->path().string(), complaint_.empty() ? "it is damaged" : complaint_);
}

}  // namespace sparseloc
