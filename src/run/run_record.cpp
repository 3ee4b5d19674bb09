#include "run/run_record.h"

namespace sparseloc {
namespace {

constexpr int kRecordVersion = 1;
constexpr double kFarthestNm = 1e11;

std::string display(const Json& value) {
  if (value.is_string()) return value.get<std::string>();
  return value.is_number_float() ? fmt::format("{:.6g}", value.get<double>()) : value.dump();
}

}  // namespace

Json start_record(const std::vector<std::string>& command_line, const std::vector<Path>& inputs) {
  const Json record{{"format_version", kRecordVersion},
                    {"version", SPARSELOC_VERSION},
                    {"command_line", command_line},
                    {"inputs", std::vector<std::string>(inputs.begin(), inputs.end())},
                    {"warnings", Json::array()}};
  // The round trip mends names that are not UTF-8.
  return Json::parse(to_text(record));
}

void check_record(const Json& record) {
  frames_of_record(record);
  field_of_record(record);
  image_pixel_of_record(record);
  extras_of_record(record);
}

Json read_record(const Path& path) {
  return read_json_file(path, kRecordVersion, [](const Json& record) {
    check_record(record);
    return record;
  });
}

void set_parameter(Json& record, const std::string& name, const Json& value, Origin origin) {
  record["parameters"][name] = {{"value", value}, {"origin", name_of(origin)}};
}

void set_extent(Json& record, FrameRange frames, Field field, double image_pixel_nm) {
  record["frames"] = frames.count();
  record["first_frame"] = frames.first;
  record["last_frame"] = frames.last;
  record["image"] = {{"pixel_size_nm", image_pixel_nm},
                     {"x_nm", field.corner.x},
                     {"y_nm", field.corner.y},
                     {"width_nm", field.width},
                     {"height_nm", field.height}};
}

FrameRange frames_of_record(const Json& record) {
  const int first = integer_at(record, "first_frame", 1, kLastFrameNumber);
  return {first, integer_at(record, "last_frame", first, kLastFrameNumber)};
}

Field field_of_record(const Json& record) {
  const Json& image = record.at("image");
  return {{number_at(image, "x_nm", -kFarthestNm, kFarthestNm), number_at(image, "y_nm", -kFarthestNm, kFarthestNm)},
          number_at(image, "width_nm", 0, kFarthestNm),
          number_at(image, "height_nm", 0, kFarthestNm)};
}

double image_pixel_of_record(const Json& record) {
  return number_at(record.at("image"), "pixel_size_nm", 1e-4, kFarthestNm);
}

ReportExtras extras_of_record(const Json& record) {
  ReportExtras extras;
  const Json& inputs = record.at("inputs");
  extras.title = inputs.at(0).get<std::string>();
  if (inputs.size() > 1) extras.title += fmt::format(" and {} more", inputs.size() - 1);
  extras.warnings = record.at("warnings").get<std::vector<std::string>>();
  for (const auto& [name, entry] : record.at("parameters").items()) {
    extras.parameters.push_back({name, display(entry.at("value")), entry.at("origin").get<std::string>()});
  }
  return extras;
}

}  // namespace sparseloc
