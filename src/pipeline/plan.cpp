#include "pipeline/plan.h"

#include "calibrate/calibration_file.h"
#include "pipeline/run_record.h"

namespace sparseloc {
namespace {

constexpr int kPlanVersion = 1;

}  // namespace

void write_plan(const Path& path, const Plan& plan) {
  write_file(path, to_text({{"format_version", kPlanVersion},
                            {"identity", plan.identity},
                            {"pixel_checksum", plan.pixel_checksum},
                            {"record", plan.record},
                            {"config", plan.config},
                            {"calibration_seconds", plan.calibration_seconds},
                            {"calibration", calibration_to_json(plan.calibration)}}));
}

Plan read_plan(const Path& path) {
  return read_json_file(path, kPlanVersion, [](const Json& json) {
    check_record(json.at("record"));
    if (!json.at("identity").is_object() || !json.at("record").at("version").is_string())
      fail("it does not say which run it is of");
    return Plan{json.at("identity"),
                static_cast<uint32_t>(number_at(json, "pixel_checksum", 0, UINT32_MAX)),
                json.at("record"),
                calibration_from_json(json.at("calibration")),
                json.at("config").get<std::string>(),
                number_at(json, "calibration_seconds", 0, 1e9)};
  });
}

std::optional<std::string> first_difference(const Json& identity, const Json& expected) {
  const auto describe = [](const Json& object, const std::string& key) {
    return object.contains(key) ? object[key].dump() : "unset";
  };
  for (const Json* keys : {&identity, &expected}) {
    for (const auto& item : keys->items()) {
      const std::string ours = describe(identity, item.key());
      const std::string theirs = describe(expected, item.key());
      if (ours != theirs) return fmt::format("{} is {}, not {}", item.key(), ours, theirs);
    }
  }
  return std::nullopt;
}

}  // namespace sparseloc
