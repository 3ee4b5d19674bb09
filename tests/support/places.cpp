#include "support/places.h"

#include <cstdlib>

#include "core/error.h"

namespace sparseloc::testing {

Path source_dir() { return SPARSELOC_SOURCE_DIR; }

Path data_dir() {
  const char* chosen = std::getenv("SPARSELOC_DATA");
  return chosen != nullptr ? Path(chosen) : source_dir().parent_path() / "shared" / "data";
}

TempDir::TempDir() {
  std::string name = std::filesystem::temp_directory_path() / "sparseloc-XXXXXX";
  if (::mkdtemp(name.data()) == nullptr) fail("cannot make {}", name);
  path_ = name;
}

TempDir::~TempDir() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

std::string TempDir::write(const std::string& name, std::string_view contents) const {
  const Path path = path_ / name;
  std::filesystem::create_directories(path.parent_path());
  File(path, File::Mode::replace).write(contents);
  constexpr size_t kLargestSeed = 32'768;
  if (const char* seeds = std::getenv("SPARSELOC_KEEP_SEEDS"); seeds != nullptr && contents.size() <= kLargestSeed) {
    File(Path(seeds) / fmt::format("{:08x}{}", checksum(contents), path.extension().string()), File::Mode::replace)
        .write(contents);
  }
  return path;
}

}  // namespace sparseloc::testing
