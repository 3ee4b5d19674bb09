#include "io/movie/file_index.h"

#include "core/error.h"
#include "core/text.h"
#include "io/native/czi.h"
#include "io/native/headerless.h"
#include "io/native/nd2.h"
#include "io/tiff/tiff_index.h"

namespace sparseloc {
namespace {

/// The name of a format that we know and do not read.
const char* unread_format(std::string_view head, const std::string& extension) {
  if (head.substr(std::min<size_t>(4, head.size())).starts_with("jP  ")) return "an old Nikon ND2 (JPEG 2000)";
  if (head.starts_with("DCIMG") || extension == ".dcimg") return "a Hamamatsu DCIMG";
  if (head.starts_with("Andor Technology") || extension == ".sif") return "an Andor SIF";
  if (extension == ".spe") return "a Princeton Instruments SPE";
  if (extension == ".lif") return "a Leica LIF";
  if (extension == ".nd2") return "a damaged Nikon ND2";
  return extension == ".czi" ? "a damaged Zeiss CZI" : nullptr;
}

}  // namespace

void FileIndex::add_missing_planes(int64_t count, size_t stored) {
  if (planes.size() + count > 100 * (stored + 10)) fail("the numbers of its frames are damaged");
  planes.insert(planes.end(), count, {.kind = PlaneAddress::Kind::missing});
}

FileIndex index_file(const Path& path) {
  const std::string extension = to_lower(path.extension().string());
  const std::string head = File(path, File::Mode::read).read_at(0, 16);
  const bool is_tiff =
      head.starts_with("II*") || head.starts_with("II+") || head.starts_with(std::string_view("MM\0", 3));
  if (head.empty()) fail("{} is empty; check that it was saved or copied in full", path.string());
  try {
    if (extension == ".dax") return index_dax(path);
    if (extension == ".raw") return index_picasso_raw(path);
    if (head.starts_with(kNd2Magic)) return index_nd2(path);
  } catch (const Error& error) {
    fail("cannot read {}{}: {}", path.string(), head.starts_with(kNd2Magic) ? " as ND2" : "", error.what());
  }
  if (head.starts_with(kCziMagic)) return index_czi({&path, 1}).front();
  if (const char* format = is_tiff ? nullptr : unread_format(head, extension))
    fail("{} is {} file, which is not read; {}", path.string(), format, kHowToConvert);
  return index_tiff(path);
}

}  // namespace sparseloc
