#include "run/assemble.h"

#include "calibrate/file/calibration_file.h"
#include "core/numeric.h"
#include "core/parallel.h"
#include "io/file/result_files.h"
#include "localize/diagnosis.h"
#include "run/store/journal.h"
#include "run/store/result_folder.h"

namespace sparseloc {
namespace {

bool is_input(const Manifest& manifest, const Path& file) {
  // A manifest of version 1 knows its calibration file only by the checksum.
  return std::ranges::count(manifest.inputs_in_folder, file.filename().string()) > 0 ||
         manifest.identity.settings.value("--calibration", Json()) ==
             fmt::format("checksum {:08x}", checksum(read_file(file)));
}

/// Saves under `name`; or as "run-" + name, when a different file is there that is an input, or may be the user's own.
/// Returns the name that it took.
std::string save_without_loss(const Path& folder, std::string name, const std::string& contents,
                              const Manifest& manifest, bool force) {
  for (; std::filesystem::exists(folder / name); name.insert(0, "run-")) {
    if (read_file(folder / name) == contents) return name;
    if ((force || name.starts_with("run-")) && !is_input(manifest, folder / name)) break;
  }
  write_file(folder / name, contents);
  return name;
}

/// What was not measured is null.
void record_audit(const FrameStats& stats, int frames, RunRecord& record) {
  const auto& [one, none, several, rows] = stats.plain_spots;
  const LeftOut& left_out = stats.left_out;
  const auto whole = [](double count) { return std::llround(count); };
  record.details["plain_spots"] = left_out.frames == 0 ? Json()
                                                       : Json{{"count", whole(stats.plain_spots.count())},
                                                              {"with_one_row", whole(one)},
                                                              {"with_none", whole(none)},
                                                              {"with_several", whole(several)}};
  record.details["left_out"] = left_out.frames < frames ? Json()
                                                        : Json{{"haze", whole(left_out.haze)},
                                                               {"fiducial", whole(left_out.fiducial)},
                                                               {"unresolved", whole(left_out.unresolved)}};
}

void for_each_frame(const std::vector<RunPart>& parts, ColumnSet columns,
                    const std::function<void(const FrameResult&)>& visit) {
  for (const RunPart& part : parts) {
    const File rows(part.files.finished_rows(), File::Mode::read);
    const JournalExtent extent = read_journal(rows, part.frames, [&](const FrameResult& result) {
      for (const Localization& row : result.rows) require_finite(row, columns);
      visit(result);
    });
    if (extent.frames != part.frames.count()) {
      fail("{} is damaged after {} of its {} frames; run that shard again with --resume", rows.path().string(),
           extent.frames, part.frames.count());
    }
  }
}

}  // namespace

ColumnSet columns_of(const Calibration& calibration) {
  if (calibration.is_basic || !calibration.tracks) return ColumnSet::through(&Localization::probability);
  return ColumnSet::through(calibration.measures_depth() ? Column(&Localization::z_uncertainty_nm)
                                                         : &Localization::track);
}

RunSummary assemble(const Path& folder, const Manifest& manifest, const std::vector<RunPart>& parts, bool force) {
  const Calibration& calibration = manifest.calibration;
  RunRecord record = manifest.record;
  const ColumnSet columns = columns_of(calibration);
  ResultWriter writer(folder, record.extent, columns);
  ReportExtras extras;
  RowPatterns patterns(calibration, record.extent.frames.count());
  const bool has_links = calibration.tracks && !manifest.identity.settings.contains("--independent-frames");
  const bool has_steps = has_links && calibration.tracks->motion;
  MotionSurvey steps;
  FrameStats stats;
  const auto write_rows = [&] {
    for_each_frame(parts, columns, [&](const FrameResult& result) {
      for (const Localization& row : result.rows) writer.add(row);
      for (const Localization& row : result.fiducials) writer.add_fiducial(row);
      writer.add_stage_step(result.frame, result.stage_step_nm);
      stats += result.stats;
    });
  };
  // This reads the rows once more, so that neither waits for the other.
  const auto find_patterns = [&] {
    if (!calibration.tracks) return;
    for_each_frame(parts, columns, [&](const FrameResult& result) {
      for (size_t i = 0; i < result.rows.size() && has_steps; ++i) steps.add(result.rows[i]);
      patterns.add(result.rows);
    });
  };
  const auto find_views = [&] {
    for (const RunPart& part : parts) {
      if (std::filesystem::exists(part.files.views())) extras.views = read_views(part.files.views());
    }
  };
  std::string calibration_text;
  parallel_all(
      {write_rows, find_views, find_patterns, [&] { calibration_text = to_text(calibration_to_json(calibration)); }});
  const int frames = record.extent.frames.count();
  Warnings warnings;
  diagnose(stats, patterns, frames, calibration, warnings,
           manifest.identity.settings.value("--background", Json("auto")) != "auto");
  record.warn(warnings.lines());
  record.note(warnings.notes());
  record_audit(stats, frames, record);
  extras.motion = steps.result();
  record.set_motion(has_links && calibration.tracks->follows_tracks() ? Motion() : extras.motion);
  if (const std::optional<std::string> motion = record.describe_motion()) log_info("{}", *motion);
  record.details.update(
      {{"residual", {{"on_molecules", stats.residual.lit_mean()}, {"between_molecules", stats.residual.dark_mean()}}},
       {"suspect_rows", {{"crowding", patterns.satellite_share()}, {"never_blinking", patterns.steady_share()}}},
       {"blank_frames", std::llround(stats.blank_frames)},
       {"unconverged_frames", std::llround(stats.unconverged_frames)},
       {"identity", manifest.identity.settings},
       {"pixel_checksum", manifest.identity.pixel_checksum},
       {"timings", {{"calibration_seconds", manifest.calibration_seconds}, {"frame_seconds", stats.seconds}}}});
  writer.commit_table();
  record.details["calibration_file"] = save_without_loss(folder, kCalibrationFile, calibration_text, manifest, force);
  record.details["config_file"] = save_without_loss(folder, kConfigFile, manifest.config, manifest, force);
  extras.calibration = calibration;
  writer.finish(std::move(record), std::move(extras));
  return {frames, writer.rows()};
}

}  // namespace sparseloc
