#include "run/store/manifest.h"

#include "run/store/run_record.h"

namespace sparseloc {
namespace {

constexpr int kManifestVersion = 2;

}  // namespace

void write_manifest(const Path& path, const Manifest& manifest) {
  write_file(path, to_text({{"format_version", kManifestVersion},
                            {"identity", manifest.identity.settings},
                            {"pixel_checksum", manifest.identity.pixel_checksum},
                            {"record", manifest.record.to_json()},
                            {"config", manifest.config},
                            {"inputs_in_folder", manifest.inputs_in_folder},
                            {"calibration_seconds", manifest.calibration_seconds},
                            {"calibration_format", manifest.calibration_format},
                            {"calibration", calibration_to_json(manifest.calibration)}}));
}

Manifest read_manifest(const Path& path) {
  return read_json_file(path, StoredKind::manifest, kManifestVersion, [](const Json& json) {
    if (!json.at("identity").is_object() || !json.at("record").at("version").is_string())
      fail("it does not say which run it is of");
    return Manifest{{json.at("identity"), static_cast<uint32_t>(number_at(json, "pixel_checksum", 0, UINT32_MAX))},
                    RunRecord::from_json(json.at("record")),
                    calibration_from_json(json.at("calibration")),
                    json.at("config").get<std::string>(),
                    number_at(json, "calibration_seconds", 0, 1e9),
                    json.value("inputs_in_folder", std::vector<std::string>()),
                    json.value("calibration_format", json.at("calibration").at("format_version").get<int>())};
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
