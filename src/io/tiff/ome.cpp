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

std::optional<double> physical_size(pugi::xml_node pixels, const std::string& name) {
  const std::optional<double> size = parse_number<double>(pixels.attribute(name.c_str()).value());
  const std::optional<double> unit = nanometres_per(pixels.attribute((name + "Unit").c_str()).as_string("um"));
  if (!size || !unit || !std::isfinite(*size * *unit)) return std::nullopt;
  return *size * *unit;
}

OmeImage read_image(pugi::xml_node pixels) {
  OmeImage image;
  image.channels = std::max(1, count_attribute(pixels, "SizeC", 1));
  image.slices = std::max(1, count_attribute(pixels, "SizeZ", 1));
  image.times = std::max(1, count_attribute(pixels, "SizeT", 1));
  if (image.frames() > kMaxFrames) fail("it claims {} frames; the limit is {}", image.frames(), kMaxFrames);
  const std::string order = pixels.attribute("DimensionOrder").as_string("XYCZT");
  if (order.size() != 5 || !std::is_permutation(order.begin() + 2, order.end(), image.order.begin())) {
    fail("DimensionOrder is '{:.40}'", order);
  }
  image.order = order.substr(2);
  return image;
}

/// `next_page` is where an image goes that does not say.
void read_runs(pugi::xml_node pixels, OmeDocument& document, int64_t next_page) {
  const int number = static_cast<int>(document.images.size()) - 1;
  const OmeImage& image = document.images.back();
  if (child(pixels, "TiffData").empty()) document.files[""].runs.push_back({number, next_page, 0, image.planes()});
  for (const pugi::xml_node data : pixels.children()) {
    if (!is_named(data, "TiffData")) continue;
    const bool names_page = !data.attribute("IFD").empty();
    const pugi::xml_node uuid = child(data, "UUID");
    OmeRun run{.image = number, .first_page = uuid.empty() ? next_page : 0};
    if (names_page) run.first_page = count_attribute(data, "IFD", 0);
    run.first_plane = image.plane_at(count_attribute(data, "FirstC", 0), count_attribute(data, "FirstZ", 0),
                                     count_attribute(data, "FirstT", 0));
    run.count = count_attribute(data, "PlaneCount", count_attribute(data, "NumPlanes", names_page ? 1 : kMaxFrames));
    run.count = std::min(run.count, image.planes());
    OmeFile& file = document.files[uuid.attribute("FileName").as_string(uuid.child_value())];
    file.uuid = trim(uuid.child_value());
    file.runs.push_back(run);
  }
}

int64_t length_of(const OmeImage& image, char axis) {
  if (axis == 'C') return image.channels;
  return axis == 'Z' ? image.slices : image.times;
}

}  // namespace

int64_t OmeImage::plane_at(int64_t channel, int64_t slice, int64_t time) const {
  int64_t plane = 0;
  for (auto axis = order.rbegin(); axis != order.rend(); ++axis) {
    const int64_t place = *axis == 'C' ? channel : *axis == 'Z' ? slice : time;
    plane = plane * length_of(*this, *axis) + std::min(place, length_of(*this, *axis) - 1);
  }
  return plane;
}

PlaneLabel OmeImage::label(int64_t plane) const {
  PlaneLabel result;
  for (const char axis : order) {
    const int64_t place = plane % length_of(*this, axis);
    plane /= length_of(*this, axis);
    if (axis == 'C') result.channel = static_cast<int>(place);
    if (axis == 'Z') result.time += place;
    if (axis == 'T') result.time += place * slices;
  }
  result.time += plane * frames();
  return result;
}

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
    planes_so_far += std::min<int64_t>(document.images.back().planes(), kMaxFrames);
    if (const auto across = physical_size(pixels, "PhysicalSizeX"); across && !document.pixel_size) {
      document.pixel_size = {*across, physical_size(pixels, "PhysicalSizeY").value_or(*across), "OME metadata"};
    }
  }
  return document;
}

}  // namespace sparseloc
