#include "run/check_folder.h"

#include "calibrate/file/calibration_file.h"
#include "io/file/result_files.h"
#include "run/input/settings.h"
#include "run/store/result_folder.h"

namespace sparseloc {

Path config_of_result(const Path& folder) {
  if (!std::filesystem::exists(folder / kRunFile))
    fail("{} is not a finished result of 'localize': it has no {}", folder.string(), kRunFile);
  const Json named = read_record(folder / kRunFile).details.value("config_file", Json());
  Path file = folder / (named.is_string() ? Path(named.get<std::string>()).filename() : kConfigFile);
  // Earlier releases did not name it. Theirs is the later of the two, since the other was there before the run.
  Path other = folder / (std::string("run-") + kConfigFile);
  if (!named.is_string() && exists(other) && (!exists(file) || last_write_time(other) >= last_write_time(file)))
    return other;
  if (exists(file)) return file;
  fail("{} has no {}; check the folder that 'localize' wrote, before any 'postprocess'", folder.string(),
       file.filename().string());
}

CheckResult check_folder(const Path& folder, const LocalizeRequest& request) {
  if (!request.solver.is_refined())
    fail("{} was made with --solver {}, and only the default solver can be checked", folder.string(),
         name_of(request.solver.solver));
  const RunRecord record = read_record(folder / kRunFile);
  const InputOptions& input = request.input;
  for (const Path& path : input.inputs) {
    if (!std::filesystem::exists(path)) fail("the movie {} is gone; give its new place with --movie", path.string());
  }
  const Movie movie(input.inputs, input.choice);
  if (identity_of({}, movie).at("the movie") != record.details.value(Json::json_pointer("/identity/the movie"), Json()))
    fail("{} is not the movie that {} was made from; give that with --movie", input.inputs.front().string(),
         folder.string());
  const std::optional<Calibration> calibration = calibration_of_result(folder, record);
  if (!calibration || !calibration->tracks) fail("{} has lost its {}", folder.string(), kCalibrationFile);
  const auto lock = take_lock(folder / kLockFile, folder.string());
  const FrameSource source{movie.info().frames, input.roi.value_or(movie.info().part).within(movie.info().part),
                           [&movie](FrameNumber frame, Rect part) { return movie.read(frame, part); }};
  CheckResult result = check_run(
      {source, record.extent.frames, *calibration, request.solver, input.known.fixed_background(calibration->camera)});
  Warnings warnings;
  warnings.add_all(result.warnings = record.warnings);
  ReportExtras about;
  record.describe_in(about);
  write_file(folder / kCheckPage, make_check_page(about.title, result));
  write_file(folder / kCheckFile, to_text(result.to_json()));
  return result;
}

}  // namespace sparseloc
