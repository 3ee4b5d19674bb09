#include "pipeline/run.h"

#include "io/result_files.h"
#include "pipeline/assemble.h"
#include "pipeline/planning.h"
#include "pipeline/result_folder.h"
#include "pipeline/run_record.h"
#include "pipeline/stream.h"

namespace sparseloc {
namespace {

using std::filesystem::exists;

/// True when earlier work is of the same run. Otherwise `force` starts afresh, and without it this throws.
bool may_resume(const LocalizeRequest& request, const Plan& wanted, const Json& identity, const Json& pixel_checksum) {
  std::optional<std::string> difference = first_difference(wanted.identity, identity);
  if (!difference && !pixel_checksum.is_null() && pixel_checksum != wanted.pixel_checksum)
    difference = "the movie's pixels have changed";
  if (difference && !request.force) {
    fail("cannot resume {}, because the inputs or parameters differ: {}; restore them, or start afresh with --force",
         request.output.string(), *difference);
  }
  return !difference;
}

std::optional<Plan> plan_to_resume(const LocalizeRequest& request, const Plan& wanted, const WorkFiles& files) {
  if (!request.resume || !exists(files.plan())) return std::nullopt;
  Plan plan = read_plan(files.plan());
  if (!may_resume(request, wanted, plan.identity, plan.pixel_checksum)) return std::nullopt;
  if (plan.record["version"] != SPARSELOC_VERSION) {
    plan.record["warnings"].push_back(
        fmt::format("the run was resumed by another version of sparseloc, {}", SPARSELOC_VERSION));
  }
  return plan;
}

std::optional<RunSummary> finished_run(const LocalizeRequest& request, const Plan& wanted, const WorkFiles& files) {
  if (!request.resume || exists(files.plan()) || !exists(request.output / kRunFile)) return std::nullopt;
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
  if (exists(files.plan())) {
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
  ExperimentOptions options = request.experiment;
  options.known.with_priors = request.solver.is_refined();
  const Experiment experiment(options);
  const FrameRange frames = request.shard.value_or(Shard{}).share_of(requested_frames(request, experiment));
  check_fine_grid({experiment.region().size(), request.solver.upsample});
  for (const char* name : kResultFiles) experiment.check_not_input(request.output / name);
  const WorkFiles files(request.output, request.shard);
  prepare_folder(request.output);
  if (request.shard) prepare_folder(files.folder());
  const auto lock = take_lock(
      files.lock(), request.shard ? fmt::format("shard {} of {}", request.shard->name(), request.output.string())
                                  : request.output.string());
  if (!request.resume) check_may_start(request, files);

  Plan plan = identify(request, experiment, frames);
  if (const std::optional<RunSummary> summary = finished_run(request, plan, files)) return *summary;
  if (std::optional<Plan> earlier = plan_to_resume(request, plan, files)) {
    plan = std::move(*earlier);
  } else {
    check_may_start(request, files);
    complete_plan(request, experiment, plan);
    prepare_folder(files.folder());
    files.remove();
    write_plan(files.plan(), plan);
  }
  stream_frames(experiment, request.solver, plan, frames, files);
  if (request.shard) return {frames.count()};

  plan.record["pixel_checksum"] = plan.pixel_checksum;
  const RunSummary summary = assemble(request.output, plan, {{files, frames}}, request.force);
  files.remove();
  remove_unfinished_files(files.folder());
  std::error_code holds_other_files;
  std::filesystem::remove(files.folder(), holds_other_files);
  return summary;
}

}  // namespace sparseloc
