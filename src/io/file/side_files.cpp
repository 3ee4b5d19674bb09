#include "io/file/side_files.h"

#include "core/text.h"

namespace sparseloc {

bool is_side_file(const Path& path) {
  std::error_code ignored;
  const std::string name = to_lower(path.filename().string());
  const std::string extension = Path(name).extension();
  if (extension == ".ome" || name == "ndtiff.index" || name == "metadata.txt" || name.ends_with("_metadata.txt"))
    return std::filesystem::exists(path, ignored);
  if (extension != ".yaml" && extension != ".inf" && extension != ".xml") return false;
  const std::string_view of_movie = extension == ".yaml" ? ".raw" : ".dax";
  for (const auto& entry :
       std::filesystem::directory_iterator(path.has_parent_path() ? path.parent_path() : ".", ignored)) {
    if (entry.path().stem() == path.stem() && to_lower(entry.path().extension().string()) == of_movie) return true;
  }
  return false;
}

}  // namespace sparseloc
