#pragma once

#include <string>

#include "io/file/file.h"

namespace sparseloc::testing {

Path source_dir();
/// The public data sets, which may be absent: $SPARSELOC_DATA, or ../shared/data beside the checkout.
Path data_dir();

/// A new folder that goes away with this object.
class TempDir {
 public:
  TempDir();
  ~TempDir();
  TempDir(const TempDir&) = delete;
  TempDir& operator=(const TempDir&) = delete;

  const Path& path() const { return path_; }
  std::string operator/(const std::string& name) const { return path_ / name; }
  /// Returns the file's path.
  std::string write(const std::string& name, std::string_view contents) const;

 private:
  Path path_;
};

}  // namespace sparseloc::testing
