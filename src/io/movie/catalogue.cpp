#include "io/movie/catalogue.h"

#include <memory>
#include <set>

#include "core/error.h"
#include "io/movie/movie_files.h"
#include "io/movie/plane_labels.h"
#include "io/native/czi.h"
#include "io/tiff/tiff_index.h"

namespace sparseloc {
namespace {

using SharedOme = std::shared_ptr<const OmeDocument>;

Path normal(const Path& path) { return std::filesystem::absolute(path).lexically_normal(); }

class Cataloguer {
 public:
  explicit Cataloguer(Warnings& warnings) : warnings_(warnings) {}

  Catalogue run(const std::vector<Path>& inputs) {
    queue_ = find_movie_files(inputs, warnings_);
    for (const FileSeries& series : queue_) {
      for (const Path& part : series.parts) queued_.insert(normal(part));
    }
    last_file_ = queue_.back().parts.back();
    // The queue grows when OME-XML names further files.
    for (size_t i = 0; i < queue_.size(); ++i) add_series(FileSeries(queue_[i]));  // NOLINT(modernize-loop-convert)
    for (Catalogue::Acquisition& acquisition : catalogue_.acquisitions) {
      std::stable_sort(acquisition.planes.begin(), acquisition.planes.end(),
                       [](const auto& a, const auto& b) { return a.label.time < b.label.time; });
    }
    catalogue_.channel_names = plain_.channels().names();
    return std::move(catalogue_);
  }

 private:
  /// The metadata that applies to a file.
  struct Description {
    SharedOme document;
    const OmeFile* entry = nullptr;  ///< Set when the document spans several files and has this one.
  };

  /// The parts share one set of coordinates, and of metadata.
  void add_czi_parts(const std::vector<Path>& paths) {
    const std::vector<FileIndex> parts = index_czi(paths);
    current_ = acquisition_for({}, paths.front());
    Catalogue::Acquisition& acquisition = catalogue_.acquisitions[current_];
    for (const FileIndex& part : parts) {
      const PlaneLabels labels = plain_.label(part, 0);
      for (const auto& label : labels) catalogue_.pixel_sizes.emplace(label.value().position, parts.front().pixel_size);
      if (!labels.empty()) add_planes(part, labels, acquisition);
      acquisition.cut_short |= part.cut_short;
    }
    declare(parts.front(), {}, false, acquisition);
  }

  void add_series(const FileSeries& series) {
    if (series.parts.size() > 1 && czi_part_number(series.parts.front())) return add_czi_parts(series.parts);
    SharedOme series_document;
    int64_t earlier_planes = 0;
    bool own_counts = true;
    for (const Path& part : series.parts) {
      const std::optional<FileIndex> file = index_part(part);
      if (!file) return;
      Description description = describe(*file);
      if (!description.document) description.document = series_document;
      series_document = description.document;
      const bool continues = earlier_planes > 0 && description.entry == nullptr;
      if (!continues) current_ = acquisition_for(description, part);

      PlaneLabels labels = description.document
                               ? label_by_ome(*file, *description.document, description.entry, earlier_planes)
                               : plain_.label(*file, earlier_planes);
      const bool knows_positions = description.document && description.document->images.size() > 1;
      for (auto& label : labels) {
        if (!label) continue;
        const int image = label->position;
        if (!knows_positions && series.position > 0)
          label->position =
              label->position < NameNumbers::kFirstNamed ? std::max(label->position, series.position) : label->position;
        if (!catalogue_.pixel_sizes.contains(label->position))
          catalogue_.pixel_sizes[label->position] = pixel_size_of(*file, description, image);
        // Parts that each count time from zero must still follow one another.
        if (continues) label->time += std::min<int64_t>(&part - series.parts.data(), 4096) << 50;
      }
      add_planes(*file, labels, catalogue_.acquisitions[current_]);
      own_counts = declare(*file, description, continues && own_counts, catalogue_.acquisitions[current_]);
      earlier_planes += std::ssize(file->planes);
    }
  }

  /// Each OME image has its own. The file's tags are about its first page, so they serve only where the XML is silent.
  static std::optional<PixelSize> pixel_size_of(const FileIndex& file, const Description& description, int image) {
    const auto has_size = [](const OmeImage& other) { return other.pixel_size.has_value(); };
    if (!description.document || std::ranges::none_of(description.document->images, has_size)) return file.pixel_size;
    return description.document->images.at(image).pixel_size;
  }

  /// Nothing when the acquisition ended before the last file got its first frame.
  std::optional<FileIndex> index_part(const Path& path) {
    const bool may_be_unwritten = path == last_file_ && !catalogue_.files.empty();
    std::optional<FileIndex> file;
    if (!may_be_unwritten || std::filesystem::file_size(path) >= 8) file = index_file(path);
    if (file) warnings_.add_all(file->warnings);
    if (file && !file->planes.empty()) return file;
    if (!may_be_unwritten) fail("{} holds no whole frame; it is damaged, or was cut short", path.string());
    catalogue_.acquisitions[current_].cut_short = true;
    return std::nullopt;
  }

  Description describe(const FileIndex& file) {
    const std::string name = file.path.filename().string();
    // Each file of a large set may repeat the whole XML, so parse it once.
    if (const auto known = linked_.find(normal(file.path)); known != linked_.end()) {
      return {known->second, &known->second->files.at(name)};
    }
    if (file.ome_xml.empty()) return {};
    SharedOme document = parse(file.ome_xml, file.path);
    const std::string uuid = document->uuid;
    if (!document->metadata_file.empty()) document = read_companion(file.path, document->metadata_file);
    if (document->images.empty()) return {};
    if (document->files.size() == 1) return {document};
    const OmeFile* entry = find_ome_file(*document, name, uuid);
    // After a renaming, the saved names may belong to other files.
    if (document->files.contains(name)) link_files(document, *entry, file.path.parent_path());
    return {document, entry};
  }

  static SharedOme parse(std::string_view xml, const Path& source) {
    try {
      return std::make_shared<OmeDocument>(parse_ome(xml));
    } catch (const Error& error) {
      fail("{} has damaged OME metadata ({}); save it again as a plain TIFF, for example with Fiji", source.string(),
           error.what());
    }
  }

  SharedOme read_companion(const Path& file, const Path& name) {
    const Path path = file.parent_path() / name.filename();
    std::error_code ignored;
    if (std::filesystem::is_regular_file(path, ignored)) {
      return parse(
          path.extension() == ".ome" || path.extension() == ".xml" ? read_file(path) : index_tiff(path).ome_xml, path);
    }
    warnings_.add("{} is missing, so channels and positions are unknown and every page is taken as a frame",
                  path.string());
    return std::make_shared<OmeDocument>();
  }

  /// Queues the other files that hold the same images as `entry`.
  void link_files(const SharedOme& document, const OmeFile& entry, const Path& folder) {
    std::set<int> images;
    for (const OmeRun& run : entry.runs) images.insert(run.image);
    for (const auto& [name, other] : document->files) {
      const Path path = folder / name;
      std::error_code ignored;
      if (path.filename() != name || !std::filesystem::is_regular_file(path, ignored)) continue;
      linked_.emplace(normal(path), document);
      const bool shares_image = std::any_of(other.runs.begin(), other.runs.end(),
                                            [&](const OmeRun& run) { return images.contains(run.image); });
      if (shares_image && queued_.insert(normal(path)).second) queue_.push_back({{path}});
    }
  }

  /// Files whose copies of the XML name the same set of files join one acquisition; any other starts its own.
  size_t acquisition_for(const Description& description, const Path& file) {
    size_t number = catalogue_.acquisitions.size();
    if (description.entry != nullptr) {
      const auto& [name, first] = *description.document->files.begin();
      number = by_first_file_.emplace(normal(file).parent_path() / (name + first.uuid), number).first->second;
    }
    if (number == catalogue_.acquisitions.size()) catalogue_.acquisitions.emplace_back();
    return number;
  }

  void add_planes(const FileIndex& file, const PlaneLabels& labels, Catalogue::Acquisition& acquisition) {
    if (catalogue_.files.empty()) catalogue_.format = file.format;
    if (file.format != catalogue_.format) {
      fail(
          "the frames have different sizes or types: {} is {}x{} {} and {} is {}x{} {}; name the files of one movie "
          "only",
          file.path.string(), file.format.size.width, file.format.size.height, file.format.type.name(),
          catalogue_.files[0].string(), catalogue_.format.size.width, catalogue_.format.size.height,
          catalogue_.format.type.name());
    }
    for (size_t page = 0; page < labels.size(); ++page) {
      if (!labels[page]) continue;
      acquisition.planes.push_back({file.planes[page], *labels[page], static_cast<uint32_t>(catalogue_.files.size())});
    }
    if (const auto unlabelled = std::count(labels.begin(), labels.end(), std::nullopt); unlabelled > 0) {
      warnings_.add("{} pages of {} are left out, because its OME metadata does not say what they show", unlabelled,
                    file.path.string());
    }
    acquisition.cut_short |= file.cut_short;
    catalogue_.files.push_back(file.path);
  }

  /// Notes what the file announces. The parts of a series may each count their own frames, which then add up, or
  /// all of them. Returns true if this file counts its own.
  bool declare(const FileIndex& file, const Description& description, bool adds_up,
               Catalogue::Acquisition& acquisition) {
    std::vector<int64_t> frames;
    int64_t planes = 0;
    if (!catalogue_.z_step_nm) catalogue_.z_step_nm = file.z_step_nm;
    if (!catalogue_.frame_time_ms) catalogue_.frame_time_ms = file.frame_time_ms;
    if (description.document) {
      for (const OmeImage& image : description.document->images) {
        frames.push_back(image.axes.frames());
        planes += std::min<int64_t>(image.axes.planes(), kMaxFrames);
        if (!catalogue_.z_step_nm) catalogue_.z_step_nm = image.z_step_nm;
        if (!catalogue_.frame_time_ms) catalogue_.frame_time_ms = image.frame_time_ms;
      }
    } else if (file.declared_planes > 0) {
      planes = file.declared_planes;
      frames.push_back(planes / file.axes.length(Axes::Kind::channel) / file.axes.length(Axes::Kind::position));
    }
    std::vector<int64_t>& declared = acquisition.declared_frames;
    declared.resize(std::max(declared.size(), frames.size()));
    for (size_t i = 0; i < frames.size(); ++i)
      declared[i] = adds_up ? declared[i] + frames[i] : std::max(declared[i], frames[i]);

    return planes == std::ssize(file.planes);
  }

  Warnings& warnings_;
  Catalogue catalogue_;
  PlainLabeller plain_;
  std::vector<FileSeries> queue_;
  std::set<Path> queued_;
  Path last_file_;
  std::map<Path, SharedOme> linked_;
  std::map<Path, size_t> by_first_file_;
  size_t current_ = 0;
};

}  // namespace

Catalogue make_catalogue(const std::vector<Path>& inputs, Warnings& warnings) {
  return Cataloguer(warnings).run(inputs);
}

}  // namespace sparseloc
