#include "io/table/track_ends.h"

#include <algorithm>

#include "core/random.h"

namespace sparseloc {
namespace {

/// `keep` gives what is needed of a row.
template <typename Keep, typename Visit>
void gather_shares(const SpooledTable& table, size_t rows_at_once, Keep keep, Visit visit) {
  const int shares = static_cast<int>(table.size() / rows_at_once) + 1;
  std::vector<decltype(keep(Localization()))> some;
  some.reserve(std::min(table.size(), rows_at_once + rows_at_once / 16));
  for (int share = 0; share < shares; ++share) {
    some.clear();
    table.for_each_row([&](const Localization& row) {
      const uint64_t key = row.track == kNoTrack ? static_cast<uint64_t>(row.source_row) : row.track;
      if (Random(key).below(shares) == share) some.push_back(keep(row));
    });
    visit(some);
  }
}

}  // namespace

void for_each_share_of_tracks(const SpooledTable& table, size_t rows_at_once,
                              const std::function<void(std::vector<Localization>&)>& visit) {
  gather_shares(
      table, rows_at_once, [](const Localization& row) { return row; }, visit);
}

std::vector<bool> find_track_ends(const SpooledTable& table) {
  constexpr size_t kRowsAtOnce = 10'000'000;
  struct Entry {
    int64_t track;
    FrameNumber frame;
    SourceRow source;

    auto operator<=>(const Entry&) const = default;
  };
  std::vector<bool> is_last(table.sources(), true);
  if (!table.head.columns.has(&Localization::track)) return is_last;
  gather_shares(
      table, kRowsAtOnce,
      [](const Localization& row) {
        return Entry{row.track, row.frame, row.source_row};
      },
      [&](std::vector<Entry>& entries) {
        std::sort(entries.begin(), entries.end());
        for (size_t i = 1; i < entries.size(); ++i)
          is_last[static_cast<size_t>(entries[i - 1].source)] =
              entries[i].track == kNoTrack || entries[i - 1].track != entries[i].track;
      });
  return is_last;
}

}  // namespace sparseloc
