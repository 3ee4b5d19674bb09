#pragma once

#include <functional>

#include "core/small_counts.h"
#include "io/table/spooled_table.h"

// The columns that only some results of `postprocess` have. They are kept among a table's other columns, so that they
// cost no memory where they are absent.
namespace sparseloc {

inline constexpr std::string_view kFramesHeading = "frames";
inline constexpr std::string_view kSiteHeading = "site";
inline constexpr std::string_view kEventsHeading = "events";
inline constexpr std::string_view kBrightHeading = "bright_time [frames]";
inline constexpr std::string_view kDarkHeading = "dark_time [frames]";
inline constexpr std::string_view kResolvedHeading = "resolved";

/// For each row in turn, with NaN for text. Nothing if the table has no such column.
std::optional<std::vector<double>> numbers_under(const Table& table, std::string_view heading);

/// Those of the other columns after `set_other_columns`.
std::vector<std::string> with_headings(std::vector<std::string> present, const std::vector<std::string_view>& headings);

/// Adds columns, or replaces those with these headings. `field` gets a row's index while that row is still as it was.
/// Afterwards, that index is its `source_row`.
void set_other_columns(Table& table, const std::vector<std::string_view>& headings,
                       const std::function<std::string(size_t row, std::string_view heading)>& field);

/// How many frames each row joins, by its `source_row`: from our column, or Picasso's, or else one.
SmallCounts frames_joined(const SpooledTable& table);

}  // namespace sparseloc
