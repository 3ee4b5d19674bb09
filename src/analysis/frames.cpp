#include "analysis/frames.h"

#include <fmt/format.h>

#include "core/numeric.h"

#include "core/numeric.h"

namespace sparseloc {
namespace {

using Stretch = std::pair<double, double>;

/// Of some places, leaving `share` of them between its ends.
Stretch middle_stretch(std::span<const Point> places, double Point::*axis, double share) {
  return {quantile_of(places, axis, (1 - share) / 2), quantile_of(places, axis, (1 + share) / 2)};
}

/// An even sample of the places of any number of rows.
class PlaceSample {
 public:
  explicit PlaceSample(size_t least) : least_(least) {}

  void add(const Localization& row) {
    if (seen_++ % stride_ != 0) return;
    places_.push_back({row.x_nm, row.y_nm});
    if (places_.size() < 2 * least_) return;
    for (size_t i = 0; i < least_; ++i) places_[i] = places_[2 * i];
    places_.resize(least_);
    stride_ *= 2;
  }
  const std::vector<Point>& places() const { return places_; }

 private:
  size_t least_;
  size_t seen_ = 0;
  size_t stride_ = 1;
  std::vector<Point> places_;
};

/// Whether the middles of two sets of places are much the same.
bool share_a_field(std::span<const Point> some, std::span<const Point> others) {
  return std::ranges::all_of(std::array{&Point::x, &Point::y}, [&](double Point::*axis) {
    const auto [low, high] = middle_stretch(some, axis, 0.9);
    const auto [other_low, other_high] = middle_stretch(others, axis, 0.9);
    return 2 * (std::min(high, other_high) - std::max(low, other_low)) >
           std::max(high, other_high) - std::min(low, other_low);
  });
}

template <typename ForEachRow>
std::vector<Localization> rows_in_the_middle(ForEachRow for_each_row, size_t count, size_t most) {
  const double share = std::sqrt(static_cast<double>(most) / static_cast<double>(count));
  PlaceSample sample(200'000);
  for_each_row([&](const Localization& row) { sample.add(row); });
  const auto is_within = [](double value, Stretch stretch) {
    return value >= stretch.first && value <= stretch.second;
  };
  std::vector<Point> places = sample.places();
  const Stretch across = middle_stretch(places, &Point::x, share);
  std::erase_if(places, [&](Point place) { return !is_within(place.x, across); });
  const Stretch down = middle_stretch(places, &Point::y, share);
  std::vector<Localization> kept;
  kept.reserve(most + most / 8);
  for_each_row([&](const Localization& row) {
    if (is_within(row.x_nm, across) && is_within(row.y_nm, down)) kept.push_back(row);
  });
  return kept;
}

}  // namespace

std::optional<std::string> find_frame_restarts(const SpooledTable& table) {
  // Tables in order of track, or in none, fall back far more often.
  constexpr size_t kLeastRowsInTable = 50;
  constexpr size_t kLooks = 1000;
  size_t parts = 1;
  size_t first_part_rows = 0;
  size_t alike = 0;
  PlaceSample before(kLooks);
  PlaceSample now(kLooks);
  const auto has_too_many = [&] { return parts > table.size() / kLeastRowsInTable; };
  const auto end_part = [&] {
    // Tiles, or picked structures, follow each other too, and rightly share their frames.
    alike += parts > 1 && share_a_field(before.places(), now.places()) ? 1 : 0;
    before = std::exchange(now, PlaceSample(kLooks));
  };
  FrameNumber frame = 0;
  table.for_each_row([&](const Localization& row) {
    if (has_too_many()) return;
    if (std::exchange(frame, row.frame) > row.frame) {
      end_part();
      ++parts;
    }
    first_part_rows += parts == 1 ? 1 : 0;
    now.add(row);
  });
  if (parts < 2 || has_too_many()) return std::nullopt;
  end_part();
  if (2 * alike < parts) return std::nullopt;
  return fmt::format(
      "the frame numbers restart at row {}, so this seems to be {} tables joined, each counting its own frames; if "
      "they were recorded one after the other, renumber their frames, or drift and linking will be wrong",
      first_part_rows + 1, parts);
}

std::vector<Localization> middle_of_field(std::span<const Localization> rows, size_t most) {
  if (rows.size() <= most) return {rows.begin(), rows.end()};
  return rows_in_the_middle([&](auto visit) { std::ranges::for_each(rows, visit); }, rows.size(), most);
}

std::vector<Localization> middle_of_field(const SpooledTable& table, size_t most) {
  if (table.size() <= most) return table.rows();
  return rows_in_the_middle([&](auto visit) { table.for_each_row(visit); }, table.size(), most);
}

std::vector<Localization> outermost_rows(const SpooledTable& table) {
  std::vector<Localization> ends;
  table.for_each_row([&](const Localization& row) {
    if (ends.empty()) ends.assign(2, row);
    const auto widen = [&](auto axis) {
      ends[0].*axis = std::min(ends[0].*axis, row.*axis);
      ends[1].*axis = std::max(ends[1].*axis, row.*axis);
    };
    widen(&Localization::x_nm);
    widen(&Localization::y_nm);
    widen(&Localization::z_nm);
  });
  return ends;
}

std::vector<FrameNumber> list_frames(const SpooledTable& table) {
  std::vector<FrameNumber> frames;
  table.for_each_row([&](const Localization& row) {
    if (frames.empty() || frames.back() != row.frame) frames.push_back(row.frame);
  });
  return frames;
}

void for_each_frame(const SpooledTable& table, const std::function<void(std::span<const Localization>)>& visit) {
  std::vector<Localization> rows;
  table.for_each_row([&](const Localization& row) {
    if (!rows.empty() && rows.back().frame != row.frame) {
      visit(rows);
      rows.clear();
    }
    rows.push_back(row);
  });
  if (!rows.empty()) visit(rows);
}

FrameRange frames_of(const SpooledTable& table) {
  const std::vector<FrameNumber> frames = list_frames(table);
  return frames.empty() ? FrameRange{1, 1} : FrameRange{frames.front(), frames.back()};
}

}  // namespace sparseloc
