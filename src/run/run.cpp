#include "run/run.h"

#include "core/stopwatch.h"
#include "io/file/result_files.h"
#include "run/assemble.h"
#include "run/merge.h"
#include "run/store/new_record.h"
#include "run/store/result_folder.h"
#include "run/stream.h"

namespace sparseloc {
namespace {

using std::filesystem::exists;

/// True when earlier work is of the same run. Otherwise `force` starts afresh, and without it this throws.
bool may_resume(const LocalizeRequest& request, const Json& wanted, const Json& found,
                const std::function<bool()>& has_same_pixels) {
  std::optional<std::string> difference = first_difference(wanted, found);
  if (!difference && !has_same_pixels()) difference = "the movie's pixels have changed";
  if (difference && !request.force) {
    fail("cannot resume {}, because the inputs or parameters differ: {}; restore them, or start afresh with --force",
         request.output.string(), *difference);
  }
  return !difference;
}

std::optional<Manifest> manifest_to_resume(const LocalizeRequest& request, const RunIdentity& wanted,
                                           const WorkFiles& files) {
  if (!request.resume || !exists(files.manifest())) return std::nullopt;
  Manifest manifest = read_manifest(files.manifest());
  if (!may_resume(request, wanted.settings, manifest.identity.settings,
                  [&] { return manifest.identity.pixel_checksum == wanted.pixel_checksum; }))
    return std::nullopt;
  if (manifest.record.details["version"] != SPARSELOC_VERSION)
    manifest.record.warn({fmt::format("the run was resumed by another version of sparseloc, {}", SPARSELOC_VERSION)});
  return manifest;
}

std::optional<RunSummary> finished_run(const LocalizeRequest& request, const InputMovie& input,
                                       const RunIdentity& wanted, const WorkFiles& files) {
  if (!request.resume || exists(files.manifest()) || !exists(request.output / kRunFile)) return std::nullopt;
  const RunRecord record = read_record(request.output / kRunFile);
  const auto has_same_pixels = [&] {
    // Version 1 left the checksums of a merged run with its shards.
    const Json stored = record.details.contains("pixel_checksum") ? record.details["pixel_checksum"]
                                                                  : checksum_of_shards(request.output);
    return stored.is_null() ||
           stored == (request.shard ? checksum_pixels(input.movie(), record.extent.frames) : wanted.pixel_checksum);
  };
  if (!may_resume(request, wanted.settings, record.details.value("identity", Json::object()), has_same_pixels))
    return std::nullopt;
  for (const char* name : {kTableFile, kImageFile, kPreviewFile, kReportFile}) {
    if (exists(request.output / name)) continue;
    if (request.force) return std::nullopt;
    fail("{} was finished, but {} is gone; start afresh with --force", request.output.string(), name);
  }
  return RunSummary{record.extent.frames.count(), record.details.value("molecules", int64_t{0}), true};
}

void check_may_start(const LocalizeRequest& request, const WorkFiles& files) {
  if (request.force) return;
  if (exists(files.manifest())) {
    fail("{} holds earlier work on {}; add --resume to carry on, or --force to start afresh", request.output.string(),
         request.shard ? "shard " + request.shard->name() : "an unfinished run");
  }
  if (!request.shard && !find_shards(request.output).empty()) {
    fail("{} holds shards; join them with 'sparseloc merge', or add --force to run here anyway",
         request.output.string());
  }
  check_no_results(request.output, false);
}

/// A shard that joins those of an earlier release has to use their model, which calibrating would no longer give.
std::optional<Manifest> older_shard(const LocalizeRequest& request, const RunIdentity& identity) {
  if (!request.shard) return std::nullopt;
  for (const Shard other : find_shards(request.output)) {
    if (other == *request.shard || other.count != request.shard->count) continue;
    Manifest manifest = read_manifest(WorkFiles(request.output, other).manifest());
    if (manifest.calibration_format == kCalibrationFormat) return std::nullopt;
    if (!first_difference(identity.settings, manifest.identity.settings)) return manifest;
  }
  return std::nullopt;
}

Manifest make_manifest(const LocalizeRequest& request, const InputMovie& input, const std::vector<Setting>& settings,
                       const RunIdentity& identity) {
  const Stopwatch stopwatch;
  std::optional<Manifest> older = older_shard(request, identity);
  Calibration calibration = older ? std::move(older->calibration) : input.calibrate();
  RunRecord record = begin_run_record(request, input, settings, calibration);
  return {identity,
          std::move(record),
          std::move(calibration),
          request.config,
          stopwatch.seconds(),
          {},
          older ? older->calibration_format : kCalibrationFormat};
}

/// Throws if a result would take an input's place. Returns the names of the other inputs that lie in the folder.
std::vector<std::string> guard_inputs(const LocalizeRequest& request, const InputMovie& input) {
  std::vector<Path> inputs = input.files();
  if (!request.config_file.empty()) inputs.push_back(request.config_file);
  std::vector<std::string> names;
  std::error_code absent;
  for (const auto& entry : std::filesystem::directory_iterator(request.output, absent)) {
    const std::string name = entry.path().filename().string();
    const bool is_result = std::ranges::count(kResultFiles, name) > 0;
    if (!is_result && !name.ends_with(kCalibrationFile) && !name.ends_with(kConfigFile)) continue;
    for (const Path& file : inputs) {
      if (is_result) check_distinct(entry.path(), file);
      if (std::filesystem::equivalent(entry.path(), file, absent)) names.push_back(name);
    }
  }
  return names;
}

}  // namespace

RunSummary run_localize(const LocalizeRequest& request) {
  const InputMovie input(checked_input(request));
  const FrameRange frames = request.shard.value_or(Shard{}).share_of(requested_frames(request, input));
  check_fine_grid({input.region().size(), request.solver.upsample});
  const std::vector<std::string> inputs_in_folder = guard_inputs(request, input);

  const WorkFiles files(request.output, request.shard);
  prepare_folder(request.output);
  if (request.shard) prepare_folder(files.folder());
  const auto lock = take_lock(
      files.lock(), request.shard ? fmt::format("shard {} of {}", request.shard->name(), request.output.string())
                                  : request.output.string());
  if (!request.resume) check_may_start(request, files);

  const std::vector<Setting> settings = list_settings(request, input);
  const RunIdentity identity{identity_of(settings, input.movie()), checksum_pixels(input.movie(), frames)};
  if (const std::optional<RunSummary> summary = finished_run(request, input, identity, files)) return *summary;
  std::optional<Manifest> manifest = manifest_to_resume(request, identity, files);
  const bool is_new = !manifest;
  if (is_new) {
    check_may_start(request, files);
    manifest = make_manifest(request, input, settings, identity);
  }
  manifest->inputs_in_folder.insert(manifest->inputs_in_folder.end(), inputs_in_folder.begin(), inputs_in_folder.end());
  if (is_new) {
    prepare_folder(files.folder());
    files.remove();
    write_manifest(files.manifest(), *manifest);
  }

  stream_frames(input, request.solver, *manifest, frames, files);
  if (request.shard) return {frames.count()};

  const RunSummary summary = assemble(request.output, *manifest, {{files, frames}}, request.force);
  files.remove();
  remove_unfinished_files(files.folder());
  std::error_code holds_other_files;
  std::filesystem::remove(files.folder(), holds_other_files);
  return summary;
}

}  // namespace sparseloc
