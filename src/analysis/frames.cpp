#include "analysis/frames.h"

#include <fmt/format.h>

#include "core/numeric.h"

#include "core/numeric.h"

namespace sparseloc {
namespace {

/// Whether the middles of two sets of rows cover much the same places.
bool share_a_field(std::span<const Localization> some, std::span<const Localization> others) {
  return std::ranges::all_of(std::array{&Localization::x_nm, &Localization::y_nm}, [&](double Localization::*axis) {
    const auto middle = [&](std::span<const Localization> rows) {
      std::vector<double> places;
      for (size_t i = 0; i < rows.size(); i += 1 + rows.size() / 2000) places.push_back(rows[i].*axis);
      return std::pair(quantile(places, 0.05), quantile(places, 0.95));
    };
    const auto [low, high] = middle(some);
    const auto [other_low, other_high] = middle(others);
    return 2 * (std::min(high, other_high) - std::max(low, other_low)) >
           std::max(high, other_high) - std::min(low, other_low);
  });
}

}  // namespace

std::optional<std::string> find_frame_restarts(std::span<const Localization> rows) {
  // Tables in order of track, or in none, fall back far more often.
  constexpr size_t kLeastRowsInTable = 50;
  std::vector<std::span<const Localization>> parts;
  for (auto rest = rows; !rest.empty(); rest = rest.subspan(parts.back().size())) {
    parts.emplace_back(rest.begin(), std::ranges::is_sorted_until(rest, {}, &Localization::frame));
    if (parts.size() > rows.size() / kLeastRowsInTable) return std::nullopt;
  }
  if (parts.size() < 2) return std::nullopt;
  // Tiles, or picked structures, follow each other too, and rightly share their frames.
  size_t alike = 0;
  for (size_t i = 1; i < parts.size(); ++i) alike += share_a_field(parts[i - 1], parts[i]) ? 1 : 0;
  if (2 * alike < parts.size()) return std::nullopt;
  return fmt::format(
      "the frame numbers restart at row {}, so this seems to be {} tables joined, each counting its own frames; if "
      "they were recorded one after the other, renumber their frames, or drift and linking will be wrong",
      parts.front().size() + 1, parts.size());
}

std::vector<Localization> middle_of_field(std::span<const Localization> rows, size_t most) {
  if (rows.size() <= most) return {rows.begin(), rows.end()};
  const double share = std::sqrt(static_cast<double>(most) / static_cast<double>(rows.size()));
  Point low{-INFINITY, -INFINITY};
  Point high{INFINITY, INFINITY};
  const auto is_inside = [&](const Localization& row) {
    return row.x_nm >= low.x && row.x_nm <= high.x && row.y_nm >= low.y && row.y_nm <= high.y;
  };
  const auto middle = [&](double Localization::*axis) {
    std::vector<double> values;
    for (size_t i = 0; i < rows.size(); i += rows.size() / 200'000 + 1) {
      if (is_inside(rows[i])) values.push_back(rows[i].*axis);
    }
    return std::pair(quantile(values, (1 - share) / 2), quantile(values, (1 + share) / 2));
  };
  std::tie(low.x, high.x) = middle(&Localization::x_nm);
  std::tie(low.y, high.y) = middle(&Localization::y_nm);
  std::vector<Localization> kept;
  kept.reserve(std::ranges::count_if(rows, is_inside));
  std::ranges::copy_if(rows, std::back_inserter(kept), is_inside);
  return kept;
}

}  // namespace sparseloc
