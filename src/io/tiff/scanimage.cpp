#include "io/tiff/scanimage.h"

#include "core/text.h"

namespace sparseloc {
namespace {

std::optional<std::string_view> setting_in(std::string_view text, std::string_view key) {
  for (size_t at = text.find(key); at != std::string_view::npos; at = text.find(key, at + 1)) {
    const std::string_view rest = text.substr(at + key.size(), text.find_first_of("\r\n", at) - at - key.size());
    if (trim(rest).starts_with('=')) return trim(trim(rest).substr(1));
  }
  return std::nullopt;
}

}  // namespace

std::optional<Axes> parse_scanimage(std::string_view text) {
  if (const auto count = setting_in(text, "state.acq.numberOfChannelsSave"))
    return Axes().add(Axes::Kind::channel, parse_number<int>(*count).value_or(1));
  for (const std::string_view key : {"hChannels.channelSave", ".channelsSave"}) {
    const auto list = setting_in(text, key);
    if (!list) continue;
    // One number, or a MATLAB vector such as [1;3].
    const auto is_digit = [&](size_t i) { return i < list->size() && (*list)[i] >= '0' && (*list)[i] <= '9'; };
    int64_t channels = 0;
    for (size_t i = 0; i < list->size(); ++i) channels += is_digit(i) && !is_digit(i + 1) ? 1 : 0;
    return Axes().add(Axes::Kind::channel, channels);
  }
  return std::nullopt;
}

}  // namespace sparseloc
