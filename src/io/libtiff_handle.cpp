#include "io/libtiff_handle.h"

#include <unistd.h>

#include <array>
#include <cstdio>

#include "core/error.h"

namespace sparseloc {
namespace {

int keep_first_error(TIFF* /*tiff*/, void* complaint, const char* /*module*/, const char* format, va_list arguments) {
  std::string& kept = *static_cast<std::string*>(complaint);
  if (!kept.empty()) return 1;
  if (errno == ENOSPC || errno == EDQUOT || errno == EFBIG) {
    kept = std::generic_category().message(errno);
  } else {
    std::array<char, 256> text{};
    std::vsnprintf(text.data(), text.size(), format, arguments);
    kept = text.data();
  }
  return 1;
}

int ignore(TIFF* /*tiff*/, void* /*data*/, const char* /*module*/, const char* /*format*/, va_list /*arguments*/) {
  return 1;
}

}  // namespace

LibtiffHandle::LibtiffHandle(const File& file, const char* mode, size_t allocation_limit)
    : action_((mode[0] == 'r' ? "read " : "write ") + file.path().string()), tiff_(nullptr, TIFFCleanup) {
  const std::unique_ptr<TIFFOpenOptions, void (*)(TIFFOpenOptions*)> options(TIFFOpenOptionsAlloc(),
                                                                             TIFFOpenOptionsFree);
  TIFFOpenOptionsSetErrorHandlerExtR(options.get(), keep_first_error, &complaint_);
  TIFFOpenOptionsSetWarningHandlerExtR(options.get(), ignore, nullptr);
  TIFFOpenOptionsSetMaxSingleMemAlloc(options.get(), static_cast<tmsize_t>(allocation_limit));
  ::lseek(file.descriptor(), 0, SEEK_SET);
  tiff_.reset(TIFFFdOpenExt(file.descriptor(), file.path().c_str(), mode, options.get()));
  check(tiff_ != nullptr);
}

void LibtiffHandle::check(bool succeeded) const {
  if (!succeeded) fail("cannot {}: {}", action_, complaint_.empty() ? "it is damaged" : complaint_);
}

}  // namespace sparseloc
