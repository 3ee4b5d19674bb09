#include "run/store/shard.h"

#include <fmt/format.h>

#include <algorithm>

#include "core/text.h"
#include "io/file/result_files.h"

namespace sparseloc {
namespace {

constexpr const char* kShardFolder = "shards";

}  // namespace

FrameRange Shard::share_of(FrameRange frames) const {
  const auto start = [&](int64_t shard) {
    return static_cast<FrameNumber>(frames.first + shard * frames.count() / count);
  };
  return {start(index - 1), start(index) - 1};
}

WorkFiles::WorkFiles(const Path& result_folder, std::optional<Shard> shard)
    : stem_(shard ? result_folder / kShardFolder / fmt::format("{}-of-{}", shard->index, shard->count)
                  : result_folder / "checkpoint" / "run"),
      lock_(shard ? with(".lock") : result_folder / kLockFile) {}

void WorkFiles::remove() const {
  for (const Path& file : {manifest(), growing_rows(), finished_rows(), views()}) std::filesystem::remove(file);
}

std::vector<Shard> find_shards(const Path& result_folder) {
  std::vector<Shard> shards;
  std::error_code absent;
  for (const auto& entry : std::filesystem::directory_iterator(result_folder / kShardFolder, absent)) {
    const std::string stem = entry.path().stem().string();
    const std::vector<std::string_view> parts = split(stem, '-');
    if (entry.path().extension() != ".json" || parts.size() != 3) continue;
    const Shard shard{parse_number<int>(parts[0]).value_or(0), parse_number<int>(parts[2]).value_or(0)};
    const bool valid = shard.index >= 1 && shard.index <= shard.count && shard.count <= Shard::kMostShards;
    if (valid && WorkFiles(result_folder, shard).manifest() == entry.path()) shards.push_back(shard);
  }
  std::sort(shards.begin(), shards.end());
  return shards;
}

}  // namespace sparseloc
