#include "render/views.h"

#include "io/file/json.h"
#include "io/tiff/tiff_format.h"

namespace sparseloc {
namespace {

constexpr int kViewsVersion = 1;

}  // namespace

void write_views(const Path& path, const Views& views) {
  Json molecules = Json::array();
  for (const Point& place : views.molecules)
    molecules.push_back({std::round(100 * place.x) / 100, std::round(100 * place.y) / 100});
  write_file(path, to_text({{"format_version", kViewsVersion},
                            {"widefield", image_to_json(views.widefield)},
                            {"frame", views.frame},
                            {"raw", image_to_json(views.raw)},
                            {"residual", image_to_json(views.residual)},
                            {"molecules", molecules}}));
}

Views read_views(const Path& path) {
  return read_json_file(path, StoredKind::views, kViewsVersion, [](const Json& json) {
    Views views{image_from_json(json.at("widefield")),
                integer_at(json, "frame", 1, kMaxFrames),
                image_from_json(json.at("raw")),
                image_from_json(json.at("residual")),
                {}};
    for (const Json& place : json.at("molecules")) {
      views.molecules.push_back(
          {to_number(place.at(0), 0, kMaxFrameSide, "x"), to_number(place.at(1), 0, kMaxFrameSide, "y")});
    }
    return views;
  });
}

}  // namespace sparseloc
