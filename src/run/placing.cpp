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
  constexpr size_t kRowsForCorrelation = 3'000'000;
  if (method == DriftMethod::fiducials)
    return drift_of_fiducials(placed.fiducials, frames_with_rows(list_frames(placed.table), placed.fiducials),
                              warnings);
  if (!method) return drift_by_frame({placed.still_rows(), placed.fiducials, placed.track_drift}, warnings);
  const RccDrift found = drift_by_rcc(middle_of_field(placed.still_rows(), kRowsForCorrelation));
  if (!found.doubt.empty()) warnings.add("{}", found.doubt);
  return found.curve;
}

SpooledTable read_sorted(const Path& file, const TableOptions& reading, std::optional<Path> folder,
                         std::string_view purpose) {
  SpooledTable table = spool_table(file, reading, std::move(folder));
  require_column(table, &Localization::frame, purpose);
  table.sort_by_frame();
  return table;
}

template <typename Move>
void move_all(PlacedRows& placed, Move move) {
  placed.table.change_rows(move);
  std::ranges::for_each(placed.fiducials, move);
}

/// Beads come first, because two rounds may label different things. A single bead may be loose, so it comes last.
Alignment find_alignment(const Path& reference, const PostprocessRequest& request, const PlacedRows& rows,
                         Warnings& warnings) {
  const std::optional<Alignment> by_beads = align_by_beads(rows.fiducials, read_beside(reference, kFiducialsFile));
  if (by_beads && by_beads->beads > 1) return *by_beads;
  if (const auto by_structure = align_by_structure(
          middle_of_field(rows.still_rows(), kRowsForAlignment),
          middle_of_field(read_sorted(reference, request.reading, request.output, "--align-to"), kRowsForAlignment)))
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
  return read_sorted(folder / name, {}, std::nullopt, "drift correction").rows();
}

void apply_channel_map(const Path& file, PlacedRows& placed, RunRecord& record) {
  const ChannelRegistration measured = read_channel_registration(file);
  const double pixel = record.details.value("pixel_size_nm", measured.pixel_size_nm);
  if (std::abs(pixel / measured.pixel_size_nm - 1) > 1e-4)
    fail("{} was measured with a pixel size of {} nm, and the table with {} nm; use the same for both", file.string(),
         measured.pixel_size_nm, pixel);
  const Json& parameters = record.details["parameters"];
  if (parameters.contains("register"))
    fail("the table has been registered already; start from the result of 'localize'");
  size_t outside = 0;
  placed.table.for_each_row([&](const Localization& row) {
    outside += lies_inside({row.x_nm, row.y_nm}, measured.reach) ? 0 : 1;
  });
  if (outside > 0 && outside == placed.table.size())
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
                 placed.table.size());
  move_all(placed, [measured](Localization& row) {
    const Point place = measured.map({row.x_nm, row.y_nm});
    std::tie(row.x_nm, row.y_nm) = std::pair(place.x, place.y);
  });
  placed.table.settle();
  placed.track_drift.clear();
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
    rows.table.change_batches([curve = *drift](Table& batch) { remove_drift(curve, batch.rows); });
    remove_drift(*drift, rows.fiducials);
    rows.track_drift.clear();
    move_widefield(*drift, frames_of(rows.table), record);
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

void align_to(const Path& reference, const PostprocessRequest& request, PlacedRows& rows, RunRecord& record) {
  Warnings warnings;
  const auto [shift, error, beads] = find_alignment(reference, request, rows, warnings);
  move_all(rows, [by = shift](Localization& row) { shift_row(row, by); });
  const double lateral = std::hypot(error.x, error.y) / std::numbers::sqrt2;
  warnings.note("aligned by {}: moved by {:.1f}, {:.1f} nm, with an error of {:.1f} nm",
                beads > 0 ? "beads" : "shared structure", shift.x, shift.y, lateral);
  if (rows.table.head.columns.has(&Localization::z_nm) && error.z == 0)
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
