#include "io/tiff/ome.h"

#include <cmath>
#include <pugixml.hpp>

#include "core/error.h"
#include "core/text.h"

namespace sparseloc {
namespace {

bool is_named(pugi::xml_node node, std::string_view name) {
  const std::string_view full = node.name();
  return full.substr(full.find(':') + 1) == name;
}

pugi::xml_node child(pugi::xml_node parent, std::string_view name) {
  return parent.find_child([&](pugi::xml_node node) { return is_named(node, name); });
}

int count_attribute(pugi::xml_node node, const char* name, int fallback) {
  if (node.attribute(name).empty()) return fallback;
  const std::optional<int> value = parse_number<int>(node.attribute(name).value());
  if (!value || *value < 0 || *value > kMaxFrames) {
    fail("{} is '{:.40}'; the limits are 0 to {}", name, node.attribute(name).value(), kMaxFrames);
  }
  return *value;
}

/// OME's units are case-sensitive: Mm is not mm. Its "pixel" and "reference frame" are no lengths.
std::optional<double> length_of_unit(std::string_view unit) {
  static const std::map<std::string_view, double> nanometres{{"Ym", 1e33},
                                                             {"Zm", 1e30},
                                                             {"Em", 1e27},
                                                             {"Pm", 1e24},
                                                             {"Tm", 1e21},
                                                             {"Gm", 1e18},
                                                             {"Mm", 1e15},
                                                             {"km", 1e12},
                                                             {"hm", 1e11},
                                                             {"dam", 1e10},
                                                             {"dm", 1e8},
                                                             {"fm", 1e-6},
                                                             {"am", 1e-9},
                                                             {"zm", 1e-12},
                                                             {"ym", 1e-15},
                                                             {"thou", 2.54e4},
                                                             {"li", 2.54e7 / 12},
                                                             {"in", 2.54e7},
                                                             {"ft", 3.048e8},
                                                             {"yd", 9.144e8},
                                                             {"mi", 1.609344e12},
                                                             {"ua", 1.495978707e20},
                                                             {"ly", 9.4607304725808e24},
                                                             {"pc", 3.0856775814914e25},
                                                             {"pt", 2.54e7 / 72}};
  const auto found = nanometres.find(unit);
  return found != nanometres.end() ? found->second : nanometres_per(unit);
}

std::optional<double> physical_size(pugi::xml_node pixels, const std::string& name) {
  const std::optional<double> size = parse_number<double>(pixels.attribute(name.c_str()).value());
  const std::optional<double> unit = length_of_unit(pixels.attribute((name + "Unit").c_str()).as_string("um"));
  if (!size || !unit || !std::isfinite(*size * *unit)) return std::nullopt;
  return *size * *unit;
}

/// OME has five axes. An annotation may fold a further one into one of them, such as the phases of a pattern.
int modulo_length(pugi::xml_node image, char axis) {
  for (const pugi::xml_node reference : image.children()) {
    if (!is_named(reference, "AnnotationRef")) continue;
    const pugi::xml_node annotation =
        child(image.parent(), "StructuredAnnotations").find_child_by_attribute("ID", reference.attribute("ID").value());
    const pugi::xml_node along = child(child(child(annotation, "Value"), "Modulo"), fmt::format("ModuloAlong{}", axis));
    if (along.empty()) continue;
    const auto number = [&](const char* name, double fallback) {
      return parse_number<double>(along.attribute(name).value()).value_or(fallback);
    };
    const auto labels =
        std::count_if(along.begin(), along.end(), [](pugi::xml_node node) { return is_named(node, "Label"); });
    const double length = labels > 0 ? static_cast<double>(labels)
                                     : std::round((number("End", 0) - number("Start", 0)) / number("Step", 1)) + 1;
    if (length >= 1 && length <= kMaxFrames) return static_cast<int>(length);
  }
  return 1;
}

/// With `unfolds`, a folded axis is taken out, as channels, since its planes must not pass for frames.
Axes read_axes(pugi::xml_node pixels, bool unfolds) {
  const std::string order = pixels.attribute("DimensionOrder").as_string("XYCZT");
  if (order.size() != 5 || !std::is_permutation(order.begin() + 2, order.end(), "CZT"))
    fail("DimensionOrder is '{:.40}'", order);
  Axes axes;
  for (const char axis : order.substr(2)) {
    const int length = count_attribute(pixels, fmt::format("Size{}", axis).c_str(), 1);
    const int folded = unfolds ? modulo_length(pixels.parent(), axis) : 1;
    const int inner = length % folded == 0 ? folded : 1;
    if (inner > 1) axes.add(Axes::Kind::channel, inner);
    axes.add(axis == 'C' ? Axes::Kind::channel : axis == 'Z' ? Axes::Kind::slice : Axes::Kind::time, length / inner);
  }
  return axes;
}

/// Some writers count an axis from 1, which shows when its planes run from 1 up to its size.
int first_index(pugi::xml_node pixels, char axis) {
  int lowest = kMaxFrames;
  int highest = 0;
  for (const pugi::xml_node data : pixels.children()) {
    if (!is_named(data, "TiffData")) continue;
    const int first = count_attribute(data, fmt::format("First{}", axis).c_str(), 0);
    std::tie(lowest, highest) = std::pair(std::min(lowest, first), std::max(highest, first));
  }
  return lowest == 1 && highest == count_attribute(pixels, fmt::format("Size{}", axis).c_str(), 1) ? 1 : 0;
}

/// From the first and the last time stamp of the first channel.
std::optional<double> time_between_planes(pugi::xml_node pixels) {
  std::map<int, double> times;
  for (const pugi::xml_node plane : pixels.children()) {
    if (!is_named(plane, "Plane") || plane.attribute("DeltaT").empty() || plane.attribute("TheC").as_int() != 0)
      continue;
    times[std::max(plane.attribute("TheT").as_int(), 0)] =
        to_milliseconds(plane.attribute("DeltaT").value(), plane.attribute("DeltaTUnit").value()).value_or(0);
  }
  if (times.size() < 2 || times.rbegin()->second <= times.begin()->second) return std::nullopt;
  return (times.rbegin()->second - times.begin()->second) / (times.rbegin()->first - times.begin()->first);
}

OmeImage read_image(pugi::xml_node pixels) {
  OmeImage image{read_axes(pixels, true), {}, physical_size(pixels, "PhysicalSizeZ")};
  if (image.axes.frames() > kMaxFrames) fail("it claims {} frames; the limit is {}", image.axes.frames(), kMaxFrames);
  if (const auto across = physical_size(pixels, "PhysicalSizeX"))
    image.pixel_size = {*across, physical_size(pixels, "PhysicalSizeY").value_or(*across), "OME metadata"};
  image.frame_time_ms =
      to_milliseconds(pixels.attribute("TimeIncrement").value(), pixels.attribute("TimeIncrementUnit").value());
  if (!image.frame_time_ms) image.frame_time_ms = time_between_planes(pixels);
  return image;
}

/// `next_page` is where an image goes that does not say.
void read_runs(pugi::xml_node pixels, OmeDocument& document, int64_t next_page) {
  const int number = static_cast<int>(document.images.size()) - 1;
  const Axes image = read_axes(pixels, false);
  const std::array firsts{first_index(pixels, 'C'), first_index(pixels, 'Z'), first_index(pixels, 'T')};
  if (child(pixels, "TiffData").empty()) document.files[""].runs.push_back({number, next_page, 0, image.planes()});
  for (const pugi::xml_node data : pixels.children()) {
    if (!is_named(data, "TiffData")) continue;
    const bool names_page = !data.attribute("IFD").empty();
    const pugi::xml_node uuid = child(data, "UUID");
    OmeRun run{.image = number, .first_page = uuid.empty() ? next_page : 0};
    if (names_page) run.first_page = count_attribute(data, "IFD", 0);
    run.first_plane =
        image.plane_at(count_attribute(data, "FirstC", 0) - firsts[0], count_attribute(data, "FirstZ", 0) - firsts[1],
                       count_attribute(data, "FirstT", 0) - firsts[2]);
    run.count = count_attribute(data, "PlaneCount", count_attribute(data, "NumPlanes", names_page ? 1 : kMaxFrames));
    run.count = std::min(run.count, image.planes());
    OmeFile& file = document.files[uuid.attribute("FileName").as_string(uuid.child_value())];
    file.uuid = trim(uuid.child_value());
    file.runs.push_back(run);
  }
}

}  // namespace

OmeDocument parse_ome(std::string_view xml) {
  pugi::xml_document tree;
  const pugi::xml_parse_result parsed =
      tree.load_buffer(xml.data(), xml.size(), pugi::parse_default, pugi::encoding_utf8);
  if (parsed.status != pugi::status_ok) fail("{} at byte {}", parsed.description(), parsed.offset);
  const pugi::xml_node root = child(tree, "OME");
  OmeDocument document;
  document.uuid = root.attribute("UUID").value();
  document.metadata_file = child(root, "BinaryOnly").attribute("MetadataFile").value();
  int64_t planes_so_far = 0;
  for (const pugi::xml_node node : root.children()) {
    const pugi::xml_node pixels = child(node, "Pixels");
    if (!is_named(node, "Image") || pixels.empty()) continue;
    document.images.push_back(read_image(pixels));
    read_runs(pixels, document, planes_so_far);
    planes_so_far += std::min<int64_t>(document.images.back().axes.planes(), kMaxFrames);
  }
  return document;
}

}  // namespace sparseloc
