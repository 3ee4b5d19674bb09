#include "io/table/tracking_tables.h"

#include <numbers>
#include <unordered_map>
#include <utility>

#include "core/error.h"
#include "io/table/track_ends.h"

namespace sparseloc {
namespace {

/// `line` gives a row's text from its frame and its track's number.
template <typename Line>
void write_tracks(const Path& path, std::string text, const SpooledTable& table, Line line) {
  constexpr size_t kBufferBytes = size_t{1} << 18;
  struct Seen {
    int64_t number;
    FrameNumber frame;
  };
  AtomicFile output(path);
  std::unordered_map<int64_t, Seen> tracks;
  int64_t count = 0;
  text += '\n';
  const std::vector<bool> is_last = find_track_ends(table);
  table.for_each_row([&](const Localization& row) {
    int64_t number = count;
    if (row.track != kNoTrack) {
      Seen& seen = tracks.try_emplace(row.track, Seen{count, 0}).first->second;
      if (std::exchange(seen.frame, row.frame) == row.frame)
        fail("track {} has two rows in frame {}, so it is not one molecule's; export each movie's table by itself",
             row.track, row.frame);
      number = seen.number;
      if (is_last[static_cast<size_t>(row.source_row)]) tracks.erase(row.track);
    }
    count = std::max(count, number + 1);
    text += line(row, number) + '\n';
    if (text.size() >= kBufferBytes) output.file().write(std::exchange(text, {}));
  });
  output.file().write(text);
  output.commit();
}

}  // namespace

void write_trackpy_table(const Path& path, const SpooledTable& table, double pixel_nm) {
  std::string headings = "frame,particle,x,y";
  std::vector<std::pair<float Localization::*, double>> extras;
  for (const auto& [name, field, unit] : {std::tuple("z", &Localization::z_nm, pixel_nm),
                                          {"mass", &Localization::photons, 1},
                                          {"size", &Localization::sigma_nm, pixel_nm / std::numbers::sqrt2},
                                          {"ep", &Localization::uncertainty_nm, pixel_nm}}) {
    if (!table.head.columns.has(field)) continue;
    headings += fmt::format(",{}", name);
    extras.emplace_back(field, unit);
  }
  write_tracks(path, headings, table, [&](const Localization& row, int64_t track) {
    std::string line =
        fmt::format("{},{},{:.5f},{:.5f}", row.frame - 1, track, row.x_nm / pixel_nm - 0.5, row.y_nm / pixel_nm - 0.5);
    for (const auto& [field, unit] : extras) line += fmt::format(",{:.6g}", row.*field / unit);
    return line;
  });
}

void write_spot_on_table(const Path& path, const SpooledTable& table, double frame_time_ms) {
  write_tracks(path, "frame,t,trajectory,x,y", table, [&](const Localization& row, int64_t track) {
    return fmt::format("{},{:.6f},{},{:.6f},{:.6f}", row.frame - 1, (row.frame - 1) * frame_time_ms / 1000, track,
                       row.x_nm / 1000, row.y_nm / 1000);
  });
}

}  // namespace sparseloc
