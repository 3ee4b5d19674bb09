#include "io/table/spooled_table.h"

#include <gmock/gmock.h>

#include <map>

#include "core/random.h"
#include "io/table/table_reader.h"
#include "io/table/track_ends.h"
#include "support/places.h"

namespace sparseloc::testing {
namespace {

constexpr int kRows = 20'000;

/// Row i has i for its x, and in a column of text. All of it is on the disk.
SpooledTable numbered_rows(const Path& folder) {
  SpooledTable table(std::make_shared<Scratch>(folder, 0));
  table.head.columns = ColumnSet::through(&Localization::track);
  table.head.others.headings = {"label"};
  Random random(1);
  Table batch;
  for (int i = 0; i < kRows; ++i) {
    batch.rows.push_back({.frame = 1 + random.below(300),
                          .source_row = static_cast<SourceRow>(i),
                          .x_nm = static_cast<double>(i),
                          .track = random.below(5000) - 1});
    batch.others.add_field(fmt::format("row {}", i));
    batch.others.end_row();
    if (random.below(700) == 0) table.append(batch);
  }
  table.append(batch);
  return table;
}

void expect_rows(SpooledTable table, const std::vector<Localization>& expected, std::string_view before_label = "") {
  ASSERT_EQ(table.size(), expected.size());
  const Table whole = std::move(table).load();
  for (size_t i = 0; i < expected.size(); ++i) {
    ASSERT_EQ(whole.rows.at(i).x_nm, expected[i].x_nm);
    ASSERT_EQ(whole.others.of(whole.rows[i]), fmt::format("{},row {}", before_label, expected[i].x_nm));
  }
}

TEST(SpooledTable, FiltersAndSortsLikeAVectorAndLeavesNoFile) {
  const TempDir dir;
  SpooledTable table = numbered_rows(dir / "not/yet/made");
  const SpooledTable before = table;
  std::vector<Localization> expected = table.rows();
  const auto is_dropped = [](const Localization& row) { return row.frame % 7 == 0 || row.x_nm < 2000; };
  EXPECT_EQ(table.drop_rows(is_dropped), std::erase_if(expected, is_dropped));
  table.settle();
  expect_rows(table, expected);
  table.sort_by_frame(1500);
  std::ranges::stable_sort(expected, {}, &Localization::frame);
  expect_rows(table, expected);
  EXPECT_EQ(before.rows().size(), size_t{kRows});
  EXPECT_TRUE(std::filesystem::is_empty(dir / "."));
}

TEST(SpooledTable, KeepsTracksWholeInSharesAndFindsTheirEnds) {
  const TempDir dir;
  SpooledTable table = numbered_rows(dir / ".");
  table.sort_by_frame();
  std::map<int64_t, SourceRow> last;
  table.for_each_row([&](const Localization& row) { last[row.track] = row.source_row; });
  const std::vector<bool> ends = find_track_ends(table);
  std::map<int64_t, int> shares;
  int share = 0;
  size_t rows = 0;
  for_each_share_of_tracks(table, 3000, [&](const std::vector<Localization>& some) {
    ++share;
    rows += some.size();
    for (const Localization& row : some) {
      ASSERT_EQ(ends[static_cast<size_t>(row.source_row)], row.track == kNoTrack || last[row.track] == row.source_row);
      ASSERT_TRUE(row.track == kNoTrack || shares.try_emplace(row.track, share).first->second == share);
    }
  });
  EXPECT_EQ(std::pair(share, rows), std::pair(7, size_t{kRows}));
}

TEST(SpooledTable, AppliesWhatOnlyTheLastRowShowsToAllBatches) {
  const TempDir dir;
  std::string text = "frame,x [nm],y [nm],channel,label\n";
  for (int i = 0; i < kRows; ++i) text += fmt::format("5,{0},0,1,row {0}\n", i);
  write_file(dir / "table.csv", text + "0,1,1,2,last\n");
  const SpooledTable table = spool_table(dir / "table.csv", {.channel = "1", .keeps_other_columns = true}, dir / ".");
  std::vector<Localization> expected(kRows);
  for (int i = 0; i < kRows; ++i) expected[i].x_nm = i;
  expect_rows(table, expected, ",1");
  EXPECT_EQ(table.rows().front().frame, 6);
}

}  // namespace
}  // namespace sparseloc::testing
