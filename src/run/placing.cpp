#include "run/placing.h"

#include "analysis/drift/alignment.h"
#include "analysis/drift/fiducial_drift.h"
#include "analysis/drift/frame_drift.h"
#include "analysis/drift/rcc.h"
#include "analysis/frames.h"
#include "io/file/result_files.h"
#include "run/register.h"

namespace sparseloc {
namespace {

/// The widefield image is the mean of the movie, so it lies where the sample was on average.
void move_widefield(const Drift& drift, FrameRange seen, RunRecord& record) {
  constexpr int kLooks = 200;
  Point shift = record.widefield_shift();
  for (int look = 0; look < kLooks; ++look) {
    const Displacement moved = drift.at(std::lerp(seen.first, seen.last, (look + 0.5) / kLooks));
    shift = {shift.x - moved.x / kLooks, shift.y - moved.y / kLooks};
  }
  record.details["widefield_shift_nm"] = {shift.x, shift.y};
}

std::optional<Drift> measure_drift(std::optional<DriftMethod> method, const PlacedRows& placed, Warnings& warnings) {
  const auto& [table, fiducials, track_drift, moving] = placed;
  if (!method) return drift_by_frame({table.rows, fiducials, track_drift}, warnings);
  if (method == DriftMethod::fiducials)
    return drift_of_fiducials(fiducials, frames_with_rows(table.rows.empty() ? moving : table.rows, fiducials),
                              warnings);
  const RccDrift found = drift_by_rcc(table.rows);
  if (!found.doubt.empty()) warnings.add("{}", found.doubt);
  return found.curve;
}

std::vector<Localization> read_sorted(const Path& file, const TableOptions& reading, std::string_view purpose) {
  Table table = read_table(file, reading);
  require_column(table, &Localization::frame, purpose);
  sort_by_frame(table.rows);
  return std::move(table.rows);
}

/// Beads come first, because two rounds may label different things. A single bead may be loose, so it comes last.
Alignment find_alignment(const Path& reference, const TableOptions& reading, const PlacedRows& rows,
                         Warnings& warnings) {
  const std::optional<Alignment> by_beads = align_by_beads(rows.fiducials, read_beside(reference, kFiducialsFile));
  if (by_beads && by_beads->beads > 1) return *by_beads;
  if (const auto by_structure = align_by_structure(rows.table.rows, read_sorted(reference, reading, "--align-to")))
    return *by_structure;
  if (!by_beads)
    fail("cannot align the table to {}: they share neither beads nor structure, or one of them still has its drift",
         reference.string());
  warnings.add("the alignment rests on one bead, which nothing could be checked against");
  return *by_beads;
}

}  // namespace

std::vector<Localization> read_beside(const Path& input, const char* name) {
  const Path folder = result_folder_of(input);
  if (folder.empty() || !std::filesystem::exists(folder / name)) return {};
  return read_sorted(folder / name, {}, "drift correction");
}

void apply_channel_map(const Path& file, PlacedRows& placed, RunRecord& record) {
  auto& [table, fiducials, track_drift, moving] = placed;
  const ChannelRegistration measured = read_channel_registration(file);
  const double pixel = record.details.value("pixel_size_nm", measured.pixel_size_nm);
  if (std::abs(pixel / measured.pixel_size_nm - 1) > 1e-4)
    fail("{} was measured with a pixel size of {} nm, and the table with {} nm; use the same for both", file.string(),
         measured.pixel_size_nm, pixel);
  const Json& parameters = record.details["parameters"];
  if (parameters.contains("register"))
    fail("the table has been registered already; start from the result of 'localize'");
  const auto outside = std::ranges::count_if(table.rows, [&](const Localization& row) {
    return !lies_inside({row.x_nm, row.y_nm}, measured.reach);
  });
  if (!table.rows.empty() && outside == std::ssize(table.rows))
    fail(
        "none of the rows lies among the beads of {}; it moves channel 2 onto channel 1, so give it the table of "
        "channel 2",
        file.string());
  Warnings warnings;
  if ((parameters.contains("split") || parameters.contains("alternate")) &&
      parameters.value(Json::json_pointer("/channel/value"), 0) == 1)
    warnings.add("the table is of channel 1, and a map usually moves channel 2; check that this is meant");
  if (outside > 0)
    warnings.add("{} of the {} rows lie outside the beads' reach, where the map is only a guess", outside,
                 table.rows.size());
  for (std::vector<Localization>* rows : {&table.rows, &fiducials, &moving}) {
    for (Localization& row : *rows) {
      const Point place = measured.map({row.x_nm, row.y_nm});
      std::tie(row.x_nm, row.y_nm) = std::pair(place.x, place.y);
    }
  }
  track_drift.clear();
  record.warn(warnings.lines());
  record.extent.field = measured.field;
  record.details["rows_outside_beads"] = outside;
  record.set_parameter("register", file.filename().string(), Origin::given);
  record.set_parameter("registration_error_nm", measured.median_error_nm, Origin::calibration);
}

std::optional<Drift> correct_drift(std::optional<DriftMethod> method, PlacedRows& rows, RunRecord& record) {
  Warnings warnings;
  std::optional<Drift> drift = measure_drift(method, rows, warnings);
  if (drift) {
    for (std::vector<Localization>* list : {&rows.table.rows, &rows.fiducials, &rows.moving})
      remove_drift(*drift, *list);
    rows.track_drift.clear();
    move_widefield(*drift, frames_of(rows.table.rows), record);
  }
  const bool has_error = drift && drift->states_error();
  record.details["drift_error_nm"] = has_error ? Json(drift->lateral_error_nm()) : Json();
  record.details["drift_error_z_nm"] = has_error && drift->error().z > 0 ? Json(drift->error().z) : Json();
  record.set_parameter("drift", drift ? "corrected" : "not corrected", Origin::given);
  if (method) record.set_parameter("drift-by", name_of(*method), Origin::given);
  record.warn(warnings.lines());
  record.note(warnings.notes());
  return drift;
}

void align_to(const Path& reference, const TableOptions& reading, PlacedRows& rows, RunRecord& record) {
  Warnings warnings;
  const auto [shift, error, beads] = find_alignment(reference, reading, rows, warnings);
  for (std::vector<Localization>* list : {&rows.table.rows, &rows.fiducials, &rows.moving}) {
    for (Localization& row : *list) shift_row(row, shift);
  }
  const double lateral = std::hypot(error.x, error.y) / std::numbers::sqrt2;
  warnings.note("aligned by {}: moved by {:.1f}, {:.1f} nm, with an error of {:.1f} nm",
                beads > 0 ? "beads" : "shared structure", shift.x, shift.y, lateral);
  if (rows.table.columns.has(&Localization::z_nm) && error.z == 0)
    warnings.add("z was not aligned, because the other round has none");
  const Point widefield = record.widefield_shift();
  record.details["widefield_shift_nm"] = {widefield.x + shift.x, widefield.y + shift.y};
  record.details["alignment"] = {{"shift_nm", {shift.x, shift.y, shift.z}},
                                 {"error_nm", lateral},
                                 {"error_z_nm", error.z > 0 ? Json(error.z) : Json()},
                                 {"beads", beads}};
  record.set_parameter("align-to", reference.string(), Origin::given);
  record.warn(warnings.lines());
  record.note(warnings.notes());
}

}  // namespace sparseloc
