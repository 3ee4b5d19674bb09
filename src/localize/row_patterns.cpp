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

RowPatterns::Neighbours RowPatterns::count_neighbours(std::span<const Localization> rows,
                                                      std::span<const Localization> others, int64_t sign) {
  constexpr double kSatelliteSigmas = 4.5;
  constexpr float kMuchBrighter = 2.5F;
  constexpr double kOverlapSigmas = 2;
  const double reach = 0.999 * static_cast<double>(pairs_.size()) * sigma_nm_;
  Neighbours counts;
  auto first = others.begin();
  for (const Localization& row : rows) {
    while (first != others.end() && first->y_nm < row.y_nm - reach) ++first;
    bool is_satellite = false;
    bool overlaps = false;
    for (auto other = first; other != others.end() && other->y_nm < row.y_nm + reach; ++other) {
      const double squared = square(other->x_nm - row.x_nm) + square(other->y_nm - row.y_nm);
      if (!(squared < square(reach))) continue;
      const double sigmas = std::sqrt(squared) / sigma_nm_;
      const bool are_alike = other->photons < 2 * row.photons && row.photons < 2 * other->photons;
      pairs_.at(static_cast<size_t>(sigmas)) += are_alike ? sign : 0;
      if (sigmas >= kSatelliteSigmas || &*other == &row || (row.track != kNoTrack && other->track == row.track))
        continue;
      is_satellite |= other->photons > kMuchBrighter * row.photons;
      overlaps |= sigmas < kOverlapSigmas && other->photons > 0;
    }
    counts.satellites += is_satellite ? 1 : 0;
    counts.overlaps += overlaps ? 1 : 0;
  }
  return counts;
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

std::vector<RowPatterns::Light> RowPatterns::lights_of(std::span<const Localization> rows) const {
  const double spacing = 4 * sigma_nm_;
  std::vector<Light> parts;
  parts.reserve(4 * rows.size());
  for (const Localization& row : rows) {
    const double u = std::max(row.x_nm / spacing, 0.0);
    const double v = std::max(row.y_nm / spacing, 0.0);
    for (const uint64_t corner : {0, 1, 2, 3}) {
      const uint64_t column = static_cast<uint64_t>(u) + corner % 2;
      const uint64_t line = static_cast<uint64_t>(v) + corner / 2;
      const auto share = static_cast<float>((1 - std::abs(u - static_cast<double>(column))) *
                                            (1 - std::abs(v - static_cast<double>(line))));
      parts.push_back({line << 32 | column, share * row.photons, square(share * row.photons), share});
    }
  }
  std::ranges::stable_sort(parts, {}, &Light::node);
  std::vector<Light> lights;
  for (const Light& part : parts) {
    if (lights.empty() || lights.back().node != part.node) lights.push_back({part.node});
    Light& all = lights.back();
    all = {part.node, all.sum + part.sum, all.variance + part.variance, all.rows + part.rows};
  }
  return lights;
}

void RowPatterns::add(std::span<const Localization> rows) {
  // A few thousand frames settle both shares; of a longer movie, stretches are looked at.
  constexpr int64_t kAllUpTo = 2000;
  constexpr int64_t kStretch = 200;
  if (const int64_t frame = frames_++; frame >= kAllUpTo && frame / kStretch % 10 != 0) return recent_.clear();
  Frame now{{rows.begin(), rows.end()}, lights_of(rows)};
  if (recent_.size() == lag_) {
    const Frame& before = recent_.front();
    rows_ += std::ssize(rows);
    ++compared_frames_;
    const Neighbours own = count_neighbours(rows, rows, 1);
    const Neighbours by_chance = count_neighbours(rows, before.rows, -1);
    satellites_ += own.satellites - by_chance.satellites;
    overlaps_ += own.overlaps;
    chance_overlaps_ += by_chance.overlaps;
    auto found = before.lights.begin();
    for (const Light& light : now.lights) {
      while (found != before.lights.end() && found->node < light.node) ++found;
      const Light earlier = found != before.lights.end() && found->node == light.node ? *found : Light();
      Change& change = changes_[light.node];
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
