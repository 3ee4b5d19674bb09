#include "io/movie/plane_labels.h"

#include "core/text.h"
#include "io/movie/movie_files.h"
#include "io/tiff/micro_manager.h"

namespace sparseloc {
namespace {

void apply_runs(const OmeDocument& document, const OmeFile& entry, int64_t pages_before, PlaneLabels& labels) {
  // Runs that overlap could otherwise make the work quadratic.
  int64_t budget = 2 * std::ssize(labels);
  for (const OmeRun& run : entry.runs) {
    const int64_t end = std::min(run.first_page + run.count - pages_before, std::ssize(labels));
    for (int64_t page = std::max<int64_t>(run.first_page - pages_before, 0); page < end && budget-- > 0; ++page) {
      labels[page] = document.images[run.image].axes.label(run.first_plane + page + pages_before - run.first_page);
      labels[page]->position = run.image;
    }
  }
}

int64_t pages_described(const OmeFile& entry) {
  int64_t end = 0;
  for (const OmeRun& run : entry.runs) end = std::max(end, run.first_page + run.count);
  return end;
}

}  // namespace

const OmeFile* find_ome_file(const OmeDocument& document, const std::string& name, const std::string& uuid) {
  const auto named = document.files.find(name);
  if (named != document.files.end()) return &named->second;
  const std::string suffix = micro_manager_suffix(name);
  for (const auto& [saved_name, entry] : document.files) {
    const bool same_uuid = !uuid.empty() && (entry.uuid == uuid || saved_name.empty());
    if (same_uuid || (!suffix.empty() && micro_manager_suffix(saved_name) == suffix)) return &entry;
  }
  return nullptr;
}

PlaneLabels label_by_ome(const FileIndex& file, const OmeDocument& document, const OmeFile* entry,
                         int64_t earlier_planes) {
  PlaneLabels labels(file.planes.size());
  if (entry != nullptr) {
    apply_runs(document, *entry, 0, labels);
    return labels;
  }
  if (document.files.size() == 1) {
    // The XML is about this file, whatever name it gives; or about the whole series, as if that were one file.
    const OmeFile& only = document.files.begin()->second;
    const bool whole_series = pages_described(only) >= earlier_planes + std::ssize(labels);
    apply_runs(document, only, whole_series ? earlier_planes : 0, labels);
  }
  if (document.images.size() == 1) {
    for (size_t page = 0; page < labels.size(); ++page) {
      if (!labels[page]) labels[page] = document.images[0].axes.label(earlier_planes + static_cast<int64_t>(page));
    }
  }
  return labels;
}

int NameNumbers::operator()(const std::string& name) {
  const std::optional<int> number = parse_number<int>(name);
  const bool is_itself = number && *number > -kFirstNamed && *number < kFirstNamed;
  return numbers_.try_emplace(name, is_itself ? *number : kFirstNamed + static_cast<int>(numbers_.size()))
      .first->second;
}

std::map<int, std::string> NameNumbers::names() const {
  std::map<int, std::string> names;
  for (const auto& [name, number] : numbers_) names[number] = name.substr(name.starts_with("named ") ? 6 : 0);
  return names;
}

PlaneLabels PlainLabeller::label(const FileIndex& file, int64_t earlier_planes) {
  PlaneLabels labels(file.planes.size());
  const std::optional<PlaneNames> by_file = labels.size() == 1 ? parse_plane_file_name(file.path) : std::nullopt;
  for (size_t page = 0; page < labels.size(); ++page) {
    if (!by_file && file.plane_names.empty()) {
      labels[page] = file.axes.label(earlier_planes + static_cast<int64_t>(page));
      continue;
    }
    const PlaneNames& names = by_file ? *by_file : file.plane_names[page];
    labels[page] = {positions_(names.position), channels_(names.channel), names.time, names.slice};
  }
  return labels;
}

}  // namespace sparseloc
