#include "run/assemble.h"

#include "calibrate/calibration_file.h"
#include "io/file/result_files.h"
#include "localize/diagnosis.h"
#include "run/journal.h"
#include "run/result_folder.h"

namespace sparseloc {
namespace {

/// Saves under `name`; or beside it, as "run-" + name, when a different file is there that may be the user's own.
void save_without_loss(const Path& folder, const std::string& name, const std::string& contents, bool force) {
  const bool taken = !force && std::filesystem::exists(folder / name) && read_file(folder / name) != contents;
  write_file(folder / (taken ? "run-" + name : name), contents);
}

}  // namespace

RunSummary assemble(const Path& folder, const Manifest& manifest, const std::vector<RunPart>& parts, bool force) {
  ResultWriter writer(folder, manifest.record, ColumnSet::all());
  ReportExtras extras;
  extras.spectrum = manifest.calibration.spectrum;
  FrameStats stats;
  int frames = 0;
  for (const RunPart& part : parts) {
    const File rows(part.files.finished_rows(), File::Mode::read);
    const JournalExtent extent = read_journal(rows, part.frames, [&](const FrameResult& result) {
      for (const Localization& row : result.rows) writer.add(row);
      stats += result.stats;
    });
    if (extent.frames != part.frames.count()) {
      fail("{} is damaged after {} of its {} frames; run that shard again with --resume", rows.path().string(),
           extent.frames, part.frames.count());
    }
    frames += extent.frames;
    if (std::filesystem::exists(part.files.views())) extras.views = read_views(part.files.views());
  }

  Json record = manifest.record;
  Warnings warnings;
  diagnose(stats, frames, manifest.calibration, warnings);
  for (const std::string& warning : warnings.lines()) record["warnings"].push_back(warning);
  record["residual"] = {{"on_molecules", stats.residual.lit_mean()}, {"between_molecules", stats.residual.dark_mean()}};
  record["blank_frames"] = std::llround(stats.blank_frames);
  record["unconverged_frames"] = std::llround(stats.unconverged_frames);
  record["identity"] = manifest.identity;
  record["timings"] = {{"calibration_seconds", manifest.calibration_seconds}, {"frame_seconds", stats.seconds}};

  writer.commit_table();
  save_without_loss(folder, kCalibrationFile, to_text(calibration_to_json(manifest.calibration)), force);
  save_without_loss(folder, kConfigFile, manifest.config, force);
  writer.finish(std::move(record), std::move(extras));
  return {frames, writer.rows()};
}

}  // namespace sparseloc
