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

std::optional<Axes> scanimage_channels(std::string_view text) {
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

}  // namespace

std::optional<ScanImageDescription> parse_scanimage(std::string_view text) {
  const auto number = [&](std::string_view key, double fallback) {
    const double value = parse_number<double>(setting_in(text, key).value_or("")).value_or(fallback);
    return std::abs(value) < 1e9 ? value : fallback;
  };
  const std::optional<Axes> channels = scanimage_channels(text);
  const double slices = number("hStackManager.actualNumSlices", number("hStackManager.numSlices", 1));
  const bool is_stack = slices > 1 && setting_in(text, "hStackManager.enable") != "false";
  if (!channels && !is_stack) return std::nullopt;
  ScanImageDescription description{channels.value_or(Axes())};
  if (!is_stack) return description;
  // A fast stack takes one frame at each depth, whatever is set.
  const bool is_fast = setting_in(text, "hFastZ.enable") == "true";
  const double repeats =
      is_fast ? 1 : number("hStackManager.framesPerSlice", 1) / std::max(number("logAverageFactor", 1), 1.0);
  description.axes.add(Axes::Kind::repeat, static_cast<int64_t>(repeats))
      .add(Axes::Kind::slice, static_cast<int64_t>(slices));
  if (const double step = std::abs(number("hStackManager.stackZStepSize", 0)); step > 0)
    description.z_step_nm = 1000 * step;
  return description;
}

}  // namespace sparseloc
