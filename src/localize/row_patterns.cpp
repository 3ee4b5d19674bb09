#include "localize/row_patterns.h"

#include "core/numeric.h"

namespace sparseloc {

RowPatterns::RowPatterns(double psf_sigma_nm, int frames, double spot_frames)
    : sigma_nm_(psf_sigma_nm), spot_frames_(spot_frames), lag_(std::clamp(frames / 3, 1, 30)) {}

RowPatterns::RowPatterns(const Calibration& calibration, int frames)
    : RowPatterns(calibration.psf.sigma_nm(), frames, calibration.scenery.spot_frames) {
  if (const std::optional<TrackPriors>& priors = calibration.tracks)
    spot_frames_ =
        std::max<double>(spot_frames_, priors->motion ? 1 / (1 - priors->motion->stays) : priors->mean_length() / 3);
}

int RowPatterns::has_neighbour(const Localization& row, std::span<const Localization> others, double sigmas,
                               float factor) const {
  const double reach = sigmas * sigma_nm_;
  for (auto other = std::ranges::lower_bound(others, row.y_nm - reach, {}, &Localization::y_nm);
       other != others.end() && other->y_nm < row.y_nm + reach; ++other) {
    if (&*other != &row && (row.track == kNoTrack || other->track != row.track) &&
        other->photons > factor * row.photons &&
        square(other->x_nm - row.x_nm) + square(other->y_nm - row.y_nm) < square(reach))
      return 1;
  }
  return 0;
}

void RowPatterns::count_pairs(const Localization& row, std::span<const Localization> others, int64_t sign) {
  const double reach = static_cast<double>(pairs_.size()) * sigma_nm_;
  for (auto other = std::ranges::lower_bound(others, row.y_nm - reach, {}, &Localization::y_nm);
       other != others.end() && other->y_nm < row.y_nm + reach; ++other) {
    const double squared = square(other->x_nm - row.x_nm) + square(other->y_nm - row.y_nm);
    // Without a branch, which could not be predicted.
    const int counts = static_cast<int>(squared < square(0.999 * reach)) &
                       static_cast<int>(other->photons < 2 * row.photons) &
                       static_cast<int>(row.photons < 2 * other->photons);
    const auto last = static_cast<double>(pairs_.size() - 1);
    pairs_.at(static_cast<size_t>(std::min(std::sqrt(squared) / sigma_nm_, last))) += sign * counts;
  }
}

RowPatterns::Pairing RowPatterns::pairing() const {
  Pairing most;
  const auto around = [&](size_t middle) { return pairs_.at(middle - 1) + pairs_.at(middle) + pairs_.at(middle + 1); };
  // Nearer rows are one molecule that was split, or seen again.
  for (size_t middle = 4; middle + 4 < pairs_.size(); ++middle) {
    // Lobes keep one distance, whereas patches that light up together give pairs at all.
    const int64_t peak = around(middle) - std::max<int64_t>({around(middle - 3), around(middle + 3), 0});
    const double share = static_cast<double>(peak) / static_cast<double>(rows_ + 1);
    if (share > most.share) most = {share, (static_cast<double>(middle) + 0.5) * sigma_nm_};
  }
  return most;
}

void RowPatterns::add(std::span<const Localization> rows) {
  // A few thousand frames settle both shares; of a longer movie, stretches are looked at.
  constexpr int64_t kAllUpTo = 2000;
  constexpr int64_t kStretch = 200;
  if (const int64_t frame = frames_++; frame >= kAllUpTo && frame / kStretch % 10 != 0) return recent_.clear();
  Frame now{{rows.begin(), rows.end()}, {}};
  const double spacing = 4 * sigma_nm_;
  for (const Localization& row : rows) {
    const double u = std::max(row.x_nm / spacing, 0.0);
    const double v = std::max(row.y_nm / spacing, 0.0);
    for (const uint64_t corner : {0, 1, 2, 3}) {
      const uint64_t column = static_cast<uint64_t>(u) + corner % 2;
      const uint64_t line = static_cast<uint64_t>(v) + corner / 2;
      const auto share = static_cast<float>((1 - std::abs(u - static_cast<double>(column))) *
                                            (1 - std::abs(v - static_cast<double>(line))));
      Light& node = now.nodes[line << 32 | column];
      node = {node.sum + share * row.photons, node.variance + square(share * row.photons), node.rows + share};
    }
  }
  if (recent_.size() == lag_) {
    const Frame& before = recent_.front();
    rows_ += std::ssize(rows);
    ++compared_frames_;
    for (const Localization& row : rows) {
      satellites_ += has_neighbour(row, rows, 4.5, 2.5) - has_neighbour(row, before.rows, 4.5, 2.5);
      overlaps_ += has_neighbour(row, rows, 2, 0);
      chance_overlaps_ += has_neighbour(row, before.rows, 2, 0);
      count_pairs(row, rows, 1);
      count_pairs(row, before.rows, -1);
    }
    for (const auto& [key, light] : now.nodes) {
      const auto found = before.nodes.find(key);
      const Light earlier = found != before.nodes.end() ? found->second : Light();
      Change& change = changes_[key];
      change.observed +=
          light.rows * std::abs(light.sum - earlier.sum) / std::sqrt(light.variance + earlier.variance + 1e-30F);
      change.frames += 1;
      change.rows += light.rows;
    }
    recent_.pop_front();
  }
  recent_.push_back(std::move(now));
}

double RowPatterns::steady_share() const {
  // Independent blinking gives from 0.8 to 1.
  constexpr double kSteady = 0.5;
  // One molecule that is slow to switch off does not last this long.
  const double least_frames = std::clamp(0.8 * static_cast<double>(frames_ - static_cast<int64_t>(lag_)), 12.0, 60.0);
  // Molecules that often outlast the lag look steady too.
  if (3 * spot_frames_ > static_cast<double>(lag_) || rows_ == 0) return NAN;
  double steady = 0;
  for (const auto& [key, change] : changes_)
    steady += change.frames >= least_frames && change.observed < kSteady * change.rows ? change.rows : 0;
  return steady / static_cast<double>(rows_);
}

}  // namespace sparseloc
