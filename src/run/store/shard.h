#pragma once

#include <optional>
#include <string>
#include <vector>

#include "core/localization.h"
#include "io/file/file.h"

namespace sparseloc {

/// One of `count` runs of consecutive frames, counted from 1.
struct Shard {
  static constexpr int kMostShards = 100'000;

  int index = 1;
  int count = 1;

  /// Empty when there are more shards than frames.
  FrameRange share_of(FrameRange frames) const;
  std::string name() const { return std::to_string(index) + '/' + std::to_string(count); }
  auto operator<=>(const Shard&) const = default;
};

/// Where one shard, or a run without shards, keeps its work inside a result folder.
class WorkFiles {
 public:
  WorkFiles(const Path& result_folder, std::optional<Shard> shard);

  Path folder() const { return stem_.parent_path(); }
  Path manifest() const { return with(".json"); }
  Path growing_rows() const { return with(".rows.part"); }
  Path finished_rows() const { return with(".rows"); }
  Path views() const { return with(".views.json"); }
  Path lock() const { return lock_; }

  /// Deletes all but the lock, the manifest first.
  void remove() const;

 private:
  Path with(const char* suffix) const { return Path(stem_).concat(suffix); }

  Path stem_;
  Path lock_;
};

/// The shards that have a manifest in a result folder, in order.
std::vector<Shard> find_shards(const Path& result_folder);

}  // namespace sparseloc
