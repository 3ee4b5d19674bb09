#include "io/tiff/tifffile.h"

#include <nlohmann/json.hpp>

#include "core/text.h"

namespace sparseloc {
namespace {

Axes::Kind kind_of_letter(char letter) {
  if (letter == 'T') return Axes::Kind::time;
  if (letter == 'Z') return Axes::Kind::slice;
  return std::string_view("RMPVB").find(letter) != std::string_view::npos ? Axes::Kind::position : Axes::Kind::channel;
}

}  // namespace

std::optional<TifffileDescription> parse_tifffile(std::string_view text, Size plane) {
  constexpr size_t kLongestNesting = 1000;
  std::vector<int64_t> shape;
  std::string letters;
  TifffileDescription description;
  if (text.starts_with("shape=(")) {
    for (const std::string_view part : split(text.substr(7, text.find(')') - 7), ','))
      shape.push_back(parse_number<int64_t>(part).value_or(0));
  } else if (text.starts_with('{') && text.find("\"shape\"") != std::string_view::npos) {
    const auto shallow = [](int depth, auto /*event*/, auto& /*value*/) {
      return static_cast<size_t>(depth) < kLongestNesting;
    };
    nlohmann::json json = nlohmann::json::parse(text, shallow, false);
    if (!json.is_object() || !json["shape"].is_array()) return std::nullopt;
    for (const auto& length : json["shape"]) shape.push_back(length.is_number_integer() ? length.get<int64_t>() : 0);
    if (json["axes"].is_string()) letters = json["axes"].get<std::string>();
    description.is_truncated = json["truncated"] == true;
  }
  if (letters.size() != shape.size()) letters.assign(shape.size(), 'Q');
  // A last axis of one sample a pixel is no dimension.
  if (shape.size() > 2 && shape.back() == 1 && plane.width != 1) shape.pop_back();
  if (shape.size() < 2 || shape.back() != plane.width || shape[shape.size() - 2] != plane.height) return std::nullopt;
  shape.resize(shape.size() - 2);
  letters.resize(shape.size());
  for (char& letter : letters) letter = letter >= 'a' && letter <= 'z' ? static_cast<char>(letter - 'a' + 'A') : letter;
  // Of the axes that have no name, the longest is time. The others must not be taken for it, so they are channels.
  size_t longest = shape.size();
  for (size_t i = 0; i < shape.size(); ++i) {
    if ((letters[i] == 'Q' || letters[i] == 'I') && (longest == shape.size() || shape[i] > shape[longest])) longest = i;
  }
  if (longest < shape.size() && (letters.find('T') == std::string::npos || shape[letters.find('T')] == 1))
    letters[longest] = 'T';
  for (size_t i = shape.size(); i-- > 0;) description.axes.add(kind_of_letter(letters[i]), shape[i]);
  return description;
}

}  // namespace sparseloc
