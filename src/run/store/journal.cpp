#include "run/store/journal.h"

#include <bit>
#include <cstring>

#include "core/error.h"
#include "io/table/table.h"

namespace sparseloc {
namespace {

static_assert(std::endian::native == std::endian::little, "journals are little-endian");

/// A journal starts with this and its version's digit. Each record is: frame (int32), rows (uint32), from version 2 on
/// beads (uint32), 8 statistics and from version 3 on 8 more (float64), from version 4 on the stage's step (2 float64),
/// the columns of each row and bead after `frame` in the types of their fields, and the CRC-32 of all that.
constexpr std::string_view kMagic = "sparseloc-rows\n";
constexpr int kJournalVersion = 4;
/// How many of `kColumns` each version holds.
constexpr std::array<size_t, kJournalVersion + 1> kStoredColumns{0, 9, 12, 12, 12};
static_assert(kStoredColumns.back() == kColumns.size(), "a new column needs a new version of the journal");
constexpr size_t kChecksumBytes = 4;

// Each of these lists the fields once, for both directions.
template <typename Result, typename Transfer>
void transfer_stats(Result& result, int version, Transfer transfer) {
  auto& stats = result.stats;
  auto& sums = stats.residual;
  transfer(sums.lit_pixels, sums.lit_chi_square, sums.dark_pixels, sums.dark_chi_square, sums.masked_pixels,
           stats.blank_frames, stats.unconverged_frames, stats.seconds);
  if (version < 3) return;
  transfer(stats.plain_spots.with_one_row, stats.plain_spots.with_none, stats.plain_spots.with_several,
           stats.plain_spots.rows, stats.left_out.haze, stats.left_out.fiducial, stats.left_out.unresolved,
           stats.left_out.frames);
  if (version > 3) transfer(result.stage_step_nm.x, result.stage_step_nm.y);
}

template <typename Row, typename Transfer>
void transfer_row(Row& row, int version, Transfer transfer) {
  for (size_t i = 1; i < kStoredColumns.at(version); ++i)
    std::visit([&](auto field) { transfer(row.*field); }, kColumns[i].column);
}

std::string encode(FrameNumber frame, const FrameResult& result, int version) {
  std::string bytes;
  const auto put = [&](const auto&... values) {
    (bytes.append(reinterpret_cast<const char*>(&values), sizeof(values)), ...);
  };
  put(frame, static_cast<uint32_t>(result.rows.size()));
  if (version > 1) put(static_cast<uint32_t>(result.fiducials.size()));
  transfer_stats(result, version, put);
  for (const Localization& row : result.rows) transfer_row(row, version, put);
  for (size_t i = 0; i < result.fiducials.size() && version > 1; ++i) transfer_row(result.fiducials[i], version, put);
  put(checksum(bytes));
  return bytes;
}

/// Reads the record that follows `whole`, and returns its length; zero if it is not the whole record of `frame`.
size_t decode(const File& file, JournalExtent whole, uint64_t file_size, FrameNumber frame, FrameResult& result) {
  size_t head_bytes = whole.version > 1 ? 12 : 8;
  transfer_stats(result, whole.version, [&](const auto&... values) { head_bytes += (sizeof(values) + ...); });
  size_t row_bytes = 0;
  Localization blank{.frame = frame};
  transfer_row(blank, whole.version, [&](const auto& value) { row_bytes += sizeof(value); });
  std::string bytes(head_bytes, '\0');
  size_t position = 0;
  const auto get = [&](auto&... values) {
    ((std::memcpy(&values, &bytes[position], sizeof(values)), position += sizeof(values)), ...);
  };
  if (file.read_at(whole.bytes, bytes) != head_bytes) return 0;
  uint32_t rows = 0;
  uint32_t fiducials = 0;
  get(result.frame, rows);
  if (whole.version > 1) get(fiducials);
  const uint64_t length = head_bytes + (uint64_t{rows} + fiducials) * row_bytes + kChecksumBytes;
  if (result.frame != frame || whole.bytes + length > file_size) return 0;
  bytes.resize(length);
  if (file.read_at(whole.bytes, bytes) != length) return 0;
  transfer_stats(result, whole.version, get);
  result.rows.assign(rows, blank);
  result.fiducials.assign(fiducials, blank);
  for (std::vector<Localization>* list : {&result.rows, &result.fiducials}) {
    for (Localization& row : *list) transfer_row(row, whole.version, get);
  }
  uint32_t stored_checksum = 0;
  get(stored_checksum);
  return stored_checksum == checksum(std::string_view(bytes).substr(0, length - kChecksumBytes)) ? length : 0;
}

}  // namespace

JournalExtent read_journal(const File& file, FrameRange range, const std::function<void(const FrameResult&)>& visit) {
  std::string start(kMagic.size() + 1, '\0');
  file.read_at(0, start);
  const int version = start.back() - '0';
  if (!start.starts_with(kMagic) || version < 1) return {};
  if (version > kJournalVersion) fail("{} was written by a newer sparseloc; upgrade this one", file.path().string());
  const uint64_t size = file.size();
  JournalExtent extent{0, start.size(), version};
  for (FrameResult result; extent.frames < range.count(); ++extent.frames) {
    const size_t length = decode(file, extent, size, range.first + extent.frames, result);
    if (length == 0) break;
    visit(result);
    extent.bytes += length;
  }
  return extent;
}

Journal::Journal(const Path& path, FrameRange range) : file_(path, File::Mode::update), next_frame_(range.first) {
  const JournalExtent extent = read_journal(file_, range, [](const FrameResult&) {});
  next_frame_ += extent.frames;
  version_ = extent.bytes > 0 ? extent.version : kJournalVersion;
  file_.truncate(extent.bytes);
  if (extent.bytes == 0) file_.write(fmt::format("{}{}", kMagic, version_));
}

void Journal::append(const FrameResult& result) {
  constexpr std::chrono::seconds kSyncInterval(5);
  file_.write(encode(next_frame_++, result, version_));
  if (std::chrono::steady_clock::now() - last_sync_ > kSyncInterval) sync();
}

void Journal::sync() {
  file_.sync();
  last_sync_ = std::chrono::steady_clock::now();
}

}  // namespace sparseloc
