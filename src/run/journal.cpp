#include "run/journal.h"

#include <bit>
#include <cstring>

#include "core/error.h"

namespace sparseloc {
namespace {

static_assert(std::endian::native == std::endian::little, "journals are little-endian");

/// The last byte is the format's version. Each record is: frame (int32), rows (uint32), 8 statistics (float64),
/// for each row x and y (float64) and 6 more columns (float32), and the CRC-32 of all that.
constexpr std::string_view kMagic = "sparseloc-rows\n1";
constexpr size_t kHeadBytes = 4 + 4 + 8 * 8;
constexpr size_t kRowBytes = 2 * 8 + 6 * 4;
constexpr size_t kChecksumBytes = 4;

// Each of these lists the fields once, for both directions.
template <typename Stats, typename Transfer>
void transfer_stats(Stats& stats, Transfer transfer) {
  auto& sums = stats.residual;
  transfer(sums.lit_pixels, sums.lit_chi_square, sums.dark_pixels, sums.dark_chi_square, sums.masked_pixels,
           stats.blank_frames, stats.unconverged_frames, stats.seconds);
}

template <typename Row, typename Transfer>
void transfer_row(Row& row, Transfer transfer) {
  transfer(row.x_nm, row.y_nm, row.sigma_nm, row.photons, row.background, row.background_noise, row.uncertainty_nm,
           row.probability);
}

std::string encode(FrameNumber frame, const FrameResult& result) {
  std::string bytes;
  const auto put = [&](const auto&... values) {
    (bytes.append(reinterpret_cast<const char*>(&values), sizeof(values)), ...);
  };
  put(frame, static_cast<uint32_t>(result.rows.size()));
  transfer_stats(result.stats, put);
  for (const Localization& row : result.rows) transfer_row(row, put);
  put(checksum(bytes));
  return bytes;
}

/// Reads the record at `offset`, and returns its length; zero if it is not the whole record of `frame`.
size_t decode(const File& file, uint64_t offset, uint64_t file_size, FrameNumber frame, FrameResult& result) {
  std::string bytes(kHeadBytes, '\0');
  size_t position = 0;
  const auto get = [&](auto&... values) {
    ((std::memcpy(&values, &bytes[position], sizeof(values)), position += sizeof(values)), ...);
  };
  if (file.read_at(offset, bytes) != kHeadBytes) return 0;
  FrameNumber stored_frame = 0;
  uint32_t rows = 0;
  get(stored_frame, rows);
  const uint64_t length = kHeadBytes + uint64_t{rows} * kRowBytes + kChecksumBytes;
  if (stored_frame != frame || offset + length > file_size) return 0;
  bytes.resize(length);
  if (file.read_at(offset, bytes) != length) return 0;

  transfer_stats(result.stats, get);
  result.rows.assign(rows, {.frame = frame});
  for (Localization& row : result.rows) transfer_row(row, get);
  uint32_t stored_checksum = 0;
  get(stored_checksum);
  return stored_checksum == checksum(std::string_view(bytes).substr(0, length - kChecksumBytes)) ? length : 0;
}

}  // namespace

JournalExtent read_journal(const File& file, FrameRange range, const std::function<void(const FrameResult&)>& visit) {
  std::string magic(kMagic.size(), '\0');
  file.read_at(0, magic);
  if (magic.starts_with(kMagic.substr(0, kMagic.size() - 1)) && magic.back() > kMagic.back()) {
    fail("{} was written by a newer sparseloc; upgrade this one", file.path().string());
  }
  if (magic != kMagic) return {};
  const uint64_t size = file.size();
  JournalExtent extent{0, kMagic.size()};
  for (FrameResult result; extent.frames < range.count(); ++extent.frames) {
    const size_t length = decode(file, extent.bytes, size, range.first + extent.frames, result);
    if (length == 0) break;
    visit(result);
    extent.bytes += length;
  }
  return extent;
}

Journal::Journal(const Path& path, FrameRange range) : file_(path, File::Mode::update), next_frame_(range.first) {
  const JournalExtent extent = read_journal(file_, range, [](const FrameResult&) {});
  next_frame_ += extent.frames;
  file_.truncate(extent.bytes);
  if (extent.bytes == 0) file_.write(kMagic);
}

void Journal::append(const FrameResult& result) {
  constexpr std::chrono::seconds kSyncInterval(5);
  file_.write(encode(next_frame_++, result));
  if (std::chrono::steady_clock::now() - last_sync_ > kSyncInterval) sync();
}

void Journal::sync() {
  file_.sync();
  last_sync_ = std::chrono::steady_clock::now();
}

}  // namespace sparseloc
