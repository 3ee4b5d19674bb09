#pragma once

#include <fmt/format.h>

#include <stdexcept>
#include <utility>

namespace sparseloc {

/// Bad data or failed I/O. The message names the thing, the cause and the way out.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// A request that cannot be met as it was worded: an option is missing, out of range or contradicts another.
class UsageError : public Error {
 public:
  using Error::Error;
};

template <typename Kind = Error, typename... Args>
[[noreturn]] void fail(fmt::format_string<Args...> format, Args&&... args) {
  throw Kind(fmt::format(format, std::forward<Args>(args)...));
}

}  // namespace sparseloc
