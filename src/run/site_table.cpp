#include "run/site_table.h"

#include "io/table/added_columns.h"

namespace sparseloc {

Table table_of_sites(const FoundSites& found, ColumnSet source) {
  Table table;
  table.columns = {&Localization::frame, &Localization::x_nm, &Localization::y_nm, &Localization::uncertainty_nm};
  for (const Column column :
       {&Localization::sigma_nm, &Localization::photons, &Localization::background, &Localization::z_nm}) {
    if (source.has(column)) table.columns.add(column);
  }
  if (source.has(&Localization::z_nm)) table.columns.add(&Localization::z_uncertainty_nm);
  for (const Site& site : found.sites) table.rows.push_back(site.row);
  set_other_columns(table, {kSiteHeading, kEventsHeading, kBrightHeading, kDarkHeading, kResolvedHeading},
                    [&](size_t row, std::string_view heading) {
                      const Site& site = found.sites[row];
                      if (heading == kBrightHeading) return fmt::format("{:.2f}", site.kinetics.bright_frames);
                      if (heading == kDarkHeading) return fmt::format("{:.1f}", site.kinetics.dark_frames);
                      if (heading == kEventsHeading) return std::to_string(site.kinetics.events);
                      return std::to_string(heading == kSiteHeading ? row + 1 : site.is_resolved ? 1 : 0);
                    });
  return table;
}

Json describe_sites(const FoundSites& found) {
  const auto mean = [&](auto Kinetics::*field) {
    double sum = 0;
    for (const Site& site : found.sites) sum += site.kinetics.*field;
    return found.sites.empty() ? Json() : Json(std::round(100 * sum / static_cast<double>(found.sites.size())) / 100);
  };
  return {{"count", found.sites.size()},
          {"resolved", std::ranges::count(found.sites, true, &Site::is_resolved)},
          {"stray_share", found.stray_share},
          {"spread_nm", found.spread_nm},
          {"mean_events", mean(&Kinetics::events)},
          {"mean_bright_frames", mean(&Kinetics::bright_frames)},
          {"mean_dark_frames", mean(&Kinetics::dark_frames)}};
}

}  // namespace sparseloc
