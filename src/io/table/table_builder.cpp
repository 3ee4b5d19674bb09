#include "io/table/table_builder.h"

#include <cmath>

#include "core/error.h"
#include "core/log.h"
#include "core/text.h"
#include "io/table/picasso.h"

namespace sparseloc {
namespace {

/// Until one is chosen, each row's channel is kept among the halves, under this name.
constexpr std::string_view kChannelOfRow = "channel";

}  // namespace

const TableLayout& TableBuilder::begin_file(const Path& path, std::span<const std::string_view> headings) {
  const std::optional<size_t> earlier_channel = layout_.channel_field;
  layout_ = interpret_headings(headings, [&] {
    const std::optional<double> stated = read_picasso_movie(path).pixel_nm;
    if (stated && options_.camera_pixel_nm && *stated != *options_.camera_pixel_nm)
      Warnings().add("--camera-pixel-size is {} nm, but the metadata of {} says {} nm", *options_.camera_pixel_nm,
                     path.string(), *stated);
    return options_.camera_pixel_nm ? options_.camera_pixel_nm : stated;
  });
  std::vector<std::string> others;
  if (!options_.keeps_other_columns) layout_.other_fields.clear();
  for (const size_t field : layout_.other_fields) others.emplace_back(headings[field]);
  if (!table_.files.empty() && (table_.columns != layout_.columns || table_.others.headings != others ||
                                earlier_channel.has_value() != layout_.channel_field.has_value()))
    fail("its columns differ from those of the files before it");
  table_.files.push_back(path);
  table_.columns = layout_.columns;
  table_.others.headings = std::move(others);
  table_.camera_pixel_nm = layout_.camera_pixel_nm;
  return layout_;
}

void TableBuilder::add_row(const std::function<double(const TableLayout::Source&)>& number,
                           const std::function<std::string(size_t)>& text) {
  // Beyond this, sums over a table would lose whole nanometres, and frame numbers would overflow.
  constexpr double kLargest = kLastFrameNumber - 1;
  constexpr double kLargestOther = 1e6 * kLastFrameNumber;
  if (table_.rows.size() == SpooledTable::kBatchRows) all_.append(table_);
  if (all_.size() > std::numeric_limits<uint32_t>::max() - SpooledTable::kBatchRows)
    fail("it has over four thousand million rows");
  Localization row{.source_row = static_cast<SourceRow>(all_.size() + table_.rows.size()),
                   .probability = layout_.columns.has(&Localization::probability) ? 0.0F : 1.0F};
  for (const TableLayout::Source& source : layout_.sources) {
    const double value = number(source) * source.factor + source.shift;
    const auto refuse = [&](std::string_view cause) {
      fail("{} is '{:.40}', {}", heading(source.column), text(source.field), cause);
    };
    if (source.column == Column(&Localization::frame)) {
      if (!(value >= 0 && value <= kLargest) || (value != std::floor(value) && !layout_.rounds_frames))
        refuse("but frames count 1, 2, 3");
      row.frame = static_cast<FrameNumber>(std::lround(value));
    } else if (source.column == Column(&Localization::track)) {
      if (std::isfinite(value) && (std::abs(value) > 9e15 || value != std::floor(value)))
        refuse("but tracks have whole numbers");
      row.track = value >= 0 && std::isfinite(value) ? static_cast<int64_t>(value) : kNoTrack;
    } else if (std::holds_alternative<double Localization::*>(source.column)) {
      if (std::isfinite(value) && std::abs(value) > kLargest) refuse("not a finite number in a plausible range");
      set_value(row, source.column, value);
    } else {
      // A failed fit can give any size of number.
      set_value(row, source.column,
                value_of(row, source.column) + (std::abs(value) > kLargestOther ? value * INFINITY : value));
    }
  }
  table_.rows.push_back(row);
  has_frame_zero_ |= row.frame == 0;
  for (size_t i = 0; options_.keeps_halves && i < layout_.halves.size(); ++i) {
    const auto& [field, name, unit_nm] = layout_.halves[i];
    const double value = unit_nm * number({field, &Localization::sigma_nm});
    table_.halves[name].resize(table_.rows.size(), std::abs(value) < kLargestOther ? static_cast<float>(value) : NAN);
  }
  for (const size_t field : layout_.other_fields) table_.others.add_field(text(field));
  if (!layout_.other_fields.empty()) table_.others.end_row();
  if (!layout_.channel_field) return;
  constexpr size_t kMostChannels = 1000;
  std::string name = text(*layout_.channel_field);
  if (const auto value = parse_number<double>(name)) name = fmt::format("{}", *value);
  table_.halves[kChannelOfRow].push_back(channels_.emplace(std::move(name), channels_.size()).first->second);
  if (channels_.size() > kMostChannels) fail("its channel column has more than {} different values", kMostChannels);
}

void TableBuilder::choose_channel() {
  const auto keep_only = [&](uint16_t channel) {
    all_.thin_out([channel](Table& batch) {
      const std::vector<float> channels = std::move(batch.halves.extract(kChannelOfRow).mapped());
      std::erase_if(batch.rows, [&](const Localization& row) {
        return channels.at(batch.others.index_of(row)) != static_cast<float>(channel);
      });
    });
  };
  if (channels_.empty()) return;
  if (channels_.size() == 1 && !options_.channel) return keep_only(0);
  std::vector<std::string> names;
  for (const auto& [name, index] : channels_) names.push_back(name);
  std::ranges::sort(names, natural_less);
  const std::string wanted = options_.channel.value_or("");
  const size_t place = parse_number<size_t>(wanted).value_or(0);
  const auto chosen = channels_.find(place >= 1 && place <= names.size() ? names[place - 1] : wanted);
  const std::string file = table_.files.front().string();
  if (!options_.channel || chosen == channels_.end()) {
    fail<UsageError>("{} has {} channels, named {:.200}; choose one with --channel 1..{}", file, names.size(),
                     join(names, ", "), names.size());
  }
  log_info("reading the channel named {} of {}", chosen->first, file);
  keep_only(chosen->second);
}

SpooledTable TableBuilder::finish() {
  all_.append(table_);
  table_.others.first_row = 0;
  const std::string file = table_.files.front().string();
  if (table_.columns.has(&Localization::frame) && (layout_.counts_from_zero || has_frame_zero_)) {
    log_info("{} counts its frames from 0; they are counted from 1 here", file);
    all_.change_rows([](Localization& row) { ++row.frame; });
  }
  choose_channel();
  if (const size_t lost = all_.drop_rows([](const Localization& row) { return !std::isfinite(row.x_nm + row.y_nm); });
      lost > 0)
    Warnings().add("{} rows of {} have no finite position, and are left out", lost, file);
  // Some programs write a z of zero for 2D data.
  bool is_flat = all_.size() > 0 && layout_.channel_field;
  if (is_flat) all_.for_each_row([&](const Localization& row) { is_flat &= row.z_nm == 0; });
  if (is_flat) {
    table_.columns.remove(&Localization::z_nm);
    table_.columns.remove(&Localization::z_uncertainty_nm);
  }
  all_.head = std::move(table_);
  return std::move(all_);
}

}  // namespace sparseloc
