#include "run/run.h"

#include "io/file/result_files.h"
#include "run/assemble.h"
#include "run/planning.h"
#include "run/result_folder.h"
#include "run/run_record.h"
#include "run/stream.h"

namespace sparseloc {
namespace {

using std::filesystem::exists;

/// True when earlier work is of the same run. Otherwise `force` starts afresh, and without it this throws.
bool may_resume(const LocalizeRequest& request, const Manifest& wanted, const Json& identity,
                const Json& pixel_checksum) {
  std::optional<std::string> difference = first_difference(wanted.identity, identity);
  if (!difference && !pixel_checksum.is_null() && pixel_checksum != wanted.pixel_checksum)
    difference = "the movie's pixels have changed";
  if (difference && !request.force) {
    fail("cannot resume {}, because the inputs or parameters differ: {}; restore them, or start afresh with --force",
         request.output.string(), *difference);
  }
  return !difference;
}

std::optional<Manifest> manifest_to_resume(const LocalizeRequest& request, const Manifest& wanted,
                                           const WorkFiles& files) {
  if (!request.resume || !exists(files.manifest())) return std::nullopt;
  Manifest manifest = read_manifest(files.manifest());
  if (!may_resume(request, wanted, manifest.identity, manifest.pixel_checksum)) return std::nullopt;
  if (manifest.record["version"] != SPARSELOC_VERSION) {
    manifest.record["warnings"].push_back(
        fmt::format("the run was resumed by another version of sparseloc, {}", SPARSELOC_VERSION));
  }
  return manifest;
}

std::optional<RunSummary> finished_run(const LocalizeRequest& request, const Manifest& wanted, const WorkFiles& files) {
  if (!request.resume || exists(files.manifest()) || !exists(request.output / kRunFile)) return std::nullopt;
  const Json record = read_record(request.output / kRunFile);
  const Json pixel_checksum = request.shard ? Json() : record.value("pixel_checksum", Json());
  if (!may_resume(request, wanted, record.value("identity", Json::object()), pixel_checksum)) return std::nullopt;
  for (const char* name : {kTableFile, kImageFile, kPreviewFile, kReportFile}) {
    if (exists(request.output / name)) continue;
    if (request.force) return std::nullopt;
    fail("{} was finished, but {} is gone; start afresh with --force", request.output.string(), name);
  }
  return RunSummary{frames_of_record(record).count(), record.value("molecules", int64_t{0}), true};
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

}  // namespace

RunSummary run_localize(const LocalizeRequest& request) {
  request.solver.validate();
  InputOptions options = request.input;
  options.known.with_priors = request.solver.is_refined();
  const InputMovie input(options);
  const FrameRange frames = request.shard.value_or(Shard{}).share_of(requested_frames(request, input));
  check_fine_grid({input.region().size(), request.solver.upsample});
  for (const char* name : kResultFiles) input.check_not_input(request.output / name);
  const WorkFiles files(request.output, request.shard);
  prepare_folder(request.output);
  if (request.shard) prepare_folder(files.folder());
  const auto lock = take_lock(
      files.lock(), request.shard ? fmt::format("shard {} of {}", request.shard->name(), request.output.string())
                                  : request.output.string());
  if (!request.resume) check_may_start(request, files);

  Manifest manifest = identify(request, input, frames);
  if (const std::optional<RunSummary> summary = finished_run(request, manifest, files)) return *summary;
  if (std::optional<Manifest> earlier = manifest_to_resume(request, manifest, files)) {
    manifest = std::move(*earlier);
  } else {
    check_may_start(request, files);
    complete_manifest(request, input, manifest);
    prepare_folder(files.folder());
    files.remove();
    write_manifest(files.manifest(), manifest);
  }
  stream_frames(input, request.solver, manifest, frames, files);
  if (request.shard) return {frames.count()};

  manifest.record["pixel_checksum"] = manifest.pixel_checksum;
  const RunSummary summary = assemble(request.output, manifest, {{files, frames}}, request.force);
  files.remove();
  remove_unfinished_files(files.folder());
  std::error_code holds_other_files;
  std::filesystem::remove(files.folder(), holds_other_files);
  return summary;
}

}  // namespace sparseloc
