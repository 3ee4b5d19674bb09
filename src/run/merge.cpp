#include "run/merge.h"

#include "calibrate/file/calibration_file.h"
#include "core/text.h"
#include "io/file/result_files.h"
#include "run/assemble.h"
#include "run/store/result_folder.h"
#include "run/store/run_record.h"

namespace sparseloc {
namespace {

/// Adds "what: a, b, c" to `problems` if there are any such shards.
void note(std::vector<std::string>& problems, std::string_view what, std::vector<std::string> shards) {
  constexpr size_t kMostNamed = 30;
  if (shards.size() > kMostNamed) {
    shards[kMostNamed] = fmt::format("and {} more", shards.size() - kMostNamed);
    shards.resize(kMostNamed + 1);
  }
  if (!shards.empty())
    problems.push_back(fmt::format("{} {} {}", what, shards.size() == 1 ? "shard" : "shards", join(shards, ", ")));
}

std::optional<std::string> difference_between(const Manifest& manifest, const Manifest& first) {
  if (auto difference = first_difference(manifest.identity.settings, first.identity.settings)) return difference;
  const auto model_of = [](const Manifest& one) {
    Json model = calibration_to_json(one.calibration);
    // It is only for the report, and each build rounds it in its own way.
    model.erase("spectrum");
    return model;
  };
  if (model_of(manifest) != model_of(first)) return "its calibration differs";
  return std::nullopt;
}

/// The checksum of some frames' pixels and then a shard's.
uint32_t followed_by(uint32_t earlier, const Manifest& manifest, Shard shard) {
  const uint64_t frames = shard.share_of(manifest.record.extent.frames).count();
  return join_checksums(earlier, manifest.identity.pixel_checksum,
                        frames * manifest.calibration.frame.area() * sizeof(float));
}

}  // namespace

Json checksum_of_shards(const Path& folder) {
  const std::vector<Shard> shards = find_shards(folder);
  uint32_t sum = 0;
  for (const Shard shard : shards) {
    if (shard.count != std::ssize(shards)) return {};
    sum = followed_by(sum, read_manifest(WorkFiles(folder, shard).manifest()), shard);
  }
  return shards.empty() ? Json() : Json(sum);
}

RunSummary merge_shards(const Path& folder, bool force) {
  const std::vector<Shard> shards = find_shards(folder);
  if (shards.empty()) fail("{} holds no shards; make them with 'sparseloc localize --shard I/N'", folder.string());
  prepare_folder(folder);
  const auto lock = take_lock(folder / kLockFile, folder.string());
  check_no_results(folder, force);

  Manifest first = read_manifest(WorkFiles(folder, shards.front()).manifest());
  const int count = shards.front().count;
  std::vector<RunPart> parts;
  std::vector<std::string> missing;
  std::vector<std::string> unfinished;
  std::vector<std::string> mismatched;
  bool mixed_versions = false;
  uint32_t pixel_checksum = 0;
  for (const Shard shard : shards) {
    if (shard.count != count) mismatched.push_back(fmt::format("{} (others are of {})", shard.name(), count));
  }
  for (Shard shard{1, count}; shard.index <= count; ++shard.index) {
    const WorkFiles files(folder, shard);
    parts.push_back({files, shard.share_of(first.record.extent.frames)});
    if (!std::binary_search(shards.begin(), shards.end(), shard)) {
      missing.push_back(shard.name());
      continue;
    }
    const Manifest manifest = read_manifest(files.manifest());
    pixel_checksum = followed_by(pixel_checksum, manifest, shard);
    mixed_versions |= manifest.record.details["version"] != first.record.details["version"];
    if (const auto difference = difference_between(manifest, first)) {
      mismatched.push_back(fmt::format("{} ({} as in shard {})", shard.name(), *difference, shards.front().name()));
    } else if (!std::filesystem::exists(files.finished_rows())) {
      unfinished.push_back(shard.name());
    }
  }
  std::vector<std::string> problems;
  note(problems, "missing", missing);
  note(problems, "unfinished", unfinished);
  note(problems, "mismatched", mismatched);
  if (!problems.empty()) {
    fail("cannot merge {}: {}; run those with --resume, or with --force if they are mismatched", folder.string(),
         join(problems, "; "));
  }

  if (mixed_versions) first.record.warn({"the shards were made by different versions of sparseloc"});
  Warnings().add_all(first.record.warnings);
  first.record.details["shards"] = count;
  first.identity.pixel_checksum = pixel_checksum;
  return assemble(folder, first, parts, force);
}

}  // namespace sparseloc
