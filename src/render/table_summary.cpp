#include "render/table_summary.h"

#include "core/image.h"
#include "core/numeric.h"

namespace sparseloc {
namespace {

constexpr double kLeastLog = -7;
constexpr double kBinsPerLog = 500;
constexpr int kBins = 15'000;
constexpr int kMostFrameBins = 400;
constexpr double kDepthBinNm = 10;
constexpr double kDeepestNm = 1e5;

double value_at(double bin) { return std::exp(kLeastLog + bin / kBinsPerLog); }

void count_length(OpenTracks::Span span, std::vector<double>& counts) {
  constexpr int kLongest = 100;
  const auto length = static_cast<size_t>(std::min(span.length(), kLongest));
  counts.resize(std::max(counts.size(), length));
  counts[length - 1] += 1;
}

}  // namespace

Distribution::Distribution() : bins_(kBins) {}

void Distribution::add(double value) {
  if (!(value > 0 && std::isfinite(value))) return;
  ++bins_[static_cast<size_t>(std::clamp((std::log(value) - kLeastLog) * kBinsPerLog, 0.0, kBins - 1.0))];
  ++count_;
}

double Distribution::quantile(double fraction) const {
  int64_t seen = 0;
  for (int bin = 0; bin < kBins && count_ > 0; ++bin) {
    seen += bins_[bin];
    if (static_cast<double>(seen) >= fraction * static_cast<double>(count_)) return value_at(bin + 0.5);
  }
  return 0;
}

Series Distribution::histogram() const {
  constexpr int kBars = 40;
  const double width = 1.1 * quantile(0.995) / kBars;
  Series bars{std::vector<double>(kBars), std::vector<double>(kBars)};
  for (int bar = 0; bar < kBars; ++bar) bars.x[bar] = (bar + 0.5) * width;
  for (int bin = 0; bin < kBins; ++bin) {
    if (bins_[bin] == 0) continue;
    if (const double bar = value_at(bin + 0.5) / width; bar < kBars)
      bars.y[static_cast<size_t>(bar)] += static_cast<double>(bins_[bin]);
  }
  return bars;
}

TableSummary::TableSummary(FrameRange frames, bool has_z)
    : frames_(frames),
      has_z_(has_z),
      frames_per_bin_(divide_up(frames.count(), kMostFrameBins)),
      counts_(divide_up(frames.count(), frames_per_bin_)) {}

void TableSummary::add(const Localization& row) {
  ++rows_;
  ++counts_.at((row.frame - frames_.first) / frames_per_bin_);
  photons_.add(row.photons);
  uncertainty_.add(row.uncertainty_nm);
  widths_.add(row.sigma_nm);
  background_.add(row.background);
  z_uncertainty_.add(row.z_uncertainty_nm);
  if (has_z_ && std::abs(row.z_nm) < kDeepestNm) ++depths_[static_cast<int>(std::lround(row.z_nm / kDepthBinNm))];
  open_tracks_.add(row, [this](OpenTracks::Span span) { count_length(span, closed_tracks_); });
}

Series TableSummary::track_lengths() const {
  Series series{{}, closed_tracks_};
  open_tracks_.for_each([&](OpenTracks::Span span) { count_length(span, series.y); });
  if (series.y.size() < 2) return {};
  for (size_t i = 0; i < series.y.size(); ++i) series.x.push_back(static_cast<double>(i + 1));
  return series;
}

double TableSummary::z_quantile(double fraction) const {
  int64_t total = 0;
  for (const auto& [bin, count] : depths_) total += count;
  int64_t seen = 0;
  for (const auto& [bin, count] : depths_) {
    if (static_cast<double>(seen += count) >= fraction * static_cast<double>(total)) return bin * kDepthBinNm;
  }
  return 0;
}

Series TableSummary::molecules_per_frame() const {
  Series series;
  FrameNumber first = frames_.first;
  for (const int64_t count : counts_) {
    const int frames = std::min(frames_per_bin_, frames_.last - first + 1);
    series.x.push_back(first + (frames - 1) / 2.0);
    series.y.push_back(static_cast<double>(count) / frames);
    first += frames;
  }
  return series;
}

}  // namespace sparseloc
