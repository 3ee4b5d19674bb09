#include "render/table_summary.h"

#include "core/image.h"
#include "core/numeric.h"

namespace sparseloc {
namespace {

constexpr double kLeastLog = -7;
constexpr double kBinsPerLog = 500;
constexpr int kBins = 15'000;
constexpr int kMostFrameBins = 400;

double value_at(double bin) { return std::exp(kLeastLog + bin / kBinsPerLog); }

}  // namespace

Distribution::Distribution() : bins_(kBins) {}

void Distribution::add(double value) {
  if (!(value > 0)) return;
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

TableSummary::TableSummary(FrameRange frames)
    : frames_(frames),
      frames_per_bin_(divide_up(frames.count(), kMostFrameBins)),
      counts_(divide_up(frames.count(), frames_per_bin_)) {}

void TableSummary::add(const Localization& row) {
  ++rows_;
  ++counts_.at((row.frame - frames_.first) / frames_per_bin_);
  photons_.add(row.photons);
  uncertainty_.add(row.uncertainty_nm);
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
