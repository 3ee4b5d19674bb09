#pragma once

#include <optional>
#include <vector>

#include "io/tiff/ome.h"

namespace sparseloc {

/// For each plane of a file, what it shows; nothing for a plane that the metadata leaves out.
using PlaneLabels = std::vector<std::optional<PlaneLabel>>;

/// The entry of a document that spans several files for the one that now has this name and UUID.
const OmeFile* find_ome_file(const OmeDocument& document, const std::string& name, const std::string& uuid);

/// Labels by OME-XML. `earlier_planes` counts those in the earlier parts of the file's series.
PlaneLabels label_by_ome(const FileIndex& file, const OmeDocument& document, const OmeFile* entry,
                         int64_t earlier_planes);

/// Gives the names of channels, or of positions, their numbers: a number is itself, and other names count up from
/// `kFirstNamed` in the order in which they first appear.
class NameNumbers {
 public:
  static constexpr int kFirstNamed = 1 << 20;

  int operator()(const std::string& name);
  std::map<int, std::string> names() const;

 private:
  std::map<std::string, int> numbers_;
};

/// Labels the files of a movie that have no OME-XML: by Micro-Manager's names for files or for planes, or else by the
/// file's axes.
class PlainLabeller {
 public:
  PlaneLabels label(const FileIndex& file, int64_t earlier_planes);
  const NameNumbers& channels() const { return channels_; }

 private:
  NameNumbers channels_;
  NameNumbers positions_;
};

}  // namespace sparseloc
