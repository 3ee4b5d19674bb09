#include "run/store/run_record.h"

#include "core/version.h"
#include "io/file/result_files.h"

namespace sparseloc {
namespace {

/// New keys need no new version, since readers pass over those that they do not know.
constexpr int kRecordVersion = 1;
constexpr double kFarthestNm = 1e11;

std::string display(const Json& value) {
  if (value.is_string()) return value.get<std::string>();
  return value.is_number_float() ? fmt::format("{:.6g}", value.get<double>()) : value.dump();
}

}  // namespace

RunRecord RunRecord::begin(const std::vector<std::string>& command_line, const std::vector<Path>& inputs) {
  const Json details{{"format_version", kRecordVersion},
                     {"version", SPARSELOC_VERSION},
                     {"commit", built_commit()},
                     {"command_line", command_line},
                     {"inputs", std::vector<std::string>(inputs.begin(), inputs.end())},
                     {"warnings", Json::array()},
                     {"parameters", Json::object()}};
  // The round trip mends names that are not UTF-8.
  return {{}, {}, Json::parse(to_text(details))};
}

RunRecord RunRecord::from_json(const Json& json) {
  const int first = integer_at(json, "first_frame", 1, kLastFrameNumber);
  const Json& image = json.at("image");
  const Field field{
      {number_at(image, "x_nm", -kFarthestNm, kFarthestNm), number_at(image, "y_nm", -kFarthestNm, kFarthestNm)},
      number_at(image, "width_nm", 0, kFarthestNm),
      number_at(image, "height_nm", 0, kFarthestNm)};
  RunRecord record{{{first, integer_at(json, "last_frame", first, kLastFrameNumber)},
                    field,
                    number_at(image, "pixel_size_nm", 1e-4, kFarthestNm)},
                   json.at("warnings").get<std::vector<std::string>>(),
                   json};
  ReportExtras unused;
  record.describe_in(unused);
  return record;
}

Json RunRecord::to_json() const {
  Json json = details;
  json["warnings"] = warnings;
  json["frames"] = extent.frames.count();
  json["first_frame"] = extent.frames.first;
  json["last_frame"] = extent.frames.last;
  json["image"] = {{"pixel_size_nm", extent.image_pixel_nm},
                   {"x_nm", extent.field.corner.x},
                   {"y_nm", extent.field.corner.y},
                   {"width_nm", extent.field.width},
                   {"height_nm", extent.field.height}};
  return json;
}

void RunRecord::note(const std::vector<std::string>& lines) {
  for (const std::string& line : lines) details["notes"].push_back(line);
}

void RunRecord::set_parameter(const std::string& name, const Json& value, Origin origin) {
  details["parameters"][name] = {{"value", value}, {"origin", name_of(origin)}};
}

void RunRecord::set_motion(const std::optional<Motion>& motion) {
  const Json frame_time = details.value("frame_time_ms", Json());
  Json& entry = details["motion"] = Json();
  if (!motion) return;
  const bool moves = motion->moving_share > 0;
  entry = {{"moving_share", motion->moving_share},
           {"step_nm", moves ? Json(motion->step_nm) : Json()},
           {"diffusion_um2_per_s",
            moves && frame_time.is_number() ? Json(motion->diffusion(frame_time.get<double>())) : Json()}};
}

std::optional<std::string> RunRecord::describe_motion() const {
  const Json motion = details.value("motion", Json());
  if (!motion.is_object() || !motion.value("step_nm", Json()).is_number()) return std::nullopt;
  const Json diffusion = motion.value("diffusion_um2_per_s", Json());
  return fmt::format("{:.0f}% of the rows are of molecules that move, by {:.0f} nm a frame on each axis; {}",
                     100 * number_at(motion, "moving_share", 0, 1.001), motion.at("step_nm").get<double>(),
                     diffusion.is_number()
                         ? fmt::format("their diffusion coefficient is {:.3g} um^2/s", diffusion.get<double>())
                         : "--frame-time would give a diffusion coefficient");
}

Point RunRecord::widefield_shift() const {
  if (!details.contains("widefield_shift_nm")) return {};
  const std::vector<double> shift = numbers_at(details, "widefield_shift_nm", -kFarthestNm, kFarthestNm, 2, 2);
  return {shift[0], shift[1]};
}

void RunRecord::describe_in(ReportExtras& extras) const {
  extras.widefield_shift = widefield_shift();
  const Json& inputs = details.at("inputs");
  extras.title = inputs.at(0).get<std::string>();
  if (inputs.size() > 1) extras.title += fmt::format(" and {} more", inputs.size() - 1);
  extras.warnings = warnings;
  extras.notes = details.value("notes", std::vector<std::string>());
  if (const Json spots = details.value("plain_spots", Json()); spots.is_object()) {
    extras.audit.push_back(
        fmt::format("Of {} plain spots in a sample of the frames, {} got one row, {} none, and {} several.",
                    display(spots.at("count")), display(spots.at("with_one_row")), display(spots.at("with_none")),
                    display(spots.at("with_several"))));
  }
  if (const Json spots = details.value("left_out", Json()); spots.is_object()) {
    extras.audit.push_back(
        fmt::format("Spots that were left out: {} as haze, {} as fiducials, and {} in unresolved frames.",
                    display(spots.at("haze")), display(spots.at("fiducial")), display(spots.at("unresolved"))));
  }
  if (const std::optional<std::string> motion = describe_motion()) extras.audit.push_back(*motion + ".");
  if (const Json sites = details.value("sites", Json()); sites.is_object()) {
    extras.audit.push_back(
        fmt::format("There are {} sites, of which {} are resolved. On average one has {} events, and is bright for {} "
                    "frames and dark for {}.",
                    display(sites.at("count")), display(sites.at("resolved")), display(sites.at("mean_events")),
                    display(sites.at("mean_bright_frames")), display(sites.at("mean_dark_frames"))));
  }
  for (const auto& [name, entry] : details.at("parameters").items())
    extras.parameters.push_back({name, display(entry.at("value")), entry.at("origin").get<std::string>()});
}

RunRecord read_record(const Path& path) {
  return read_json_file(path, StoredKind::run_record, kRecordVersion, RunRecord::from_json);
}

Path result_folder_of(const Path& table_or_folder) {
  std::error_code ignored;
  if (std::filesystem::is_directory(table_or_folder, ignored)) return table_or_folder;
  if (table_or_folder.filename() != kTableFile) return {};
  return table_or_folder.has_parent_path() ? table_or_folder.parent_path() : ".";
}

std::optional<RunRecord> record_of_table(const Path& table_or_folder) {
  const Path folder = result_folder_of(table_or_folder);
  if (folder.empty() || !std::filesystem::exists(folder / kRunFile)) return std::nullopt;
  return read_record(folder / kRunFile);
}

}  // namespace sparseloc
