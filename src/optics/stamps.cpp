#include "optics/stamps.h"

namespace sparseloc {

AxisStamps::AxisStamps(const Profile& profile, double radius, int phases, Kind kind)
    : taps_(static_cast<int>(std::ceil(2 * radius)) + 1),
      first_(phases),
      values_(padding() + static_cast<size_t>(phases) * stride()) {
  const auto light_from = [&](double from) {
    return profile.integral(std::clamp(from, -radius, radius), std::clamp(from + 1, -radius, radius));
  };
  constexpr double kStep = 0.01;
  for (int phase = 0; phase < phases; ++phase) {
    const double centre = (phase + 0.5) / phases;
    first_[phase] = static_cast<int>(std::floor(centre - radius));
    for (int tap = 0; tap < taps_; ++tap) {
      const double from = first_[phase] + tap - centre;
      values_[padding() + static_cast<size_t>(phase) * stride() + tap] = static_cast<float>(
          kind == Kind::light ? light_from(from) : (light_from(from - kStep) - light_from(from + kStep)) / (2 * kStep));
    }
  }
}

float AxisStamps::light(int fine, int pixel) const {
  const int phases = static_cast<int>(first_.size());
  const int phase = fine % phases;
  const int tap = pixel - fine / phases - first_[phase];
  return tap >= 0 && tap < taps_ ? stamp(phase)[tap] : 0;
}

std::vector<TermStamps> make_stamps(const Psf& psf, int phases, AxisStamps::Kind kind) {
  std::vector<TermStamps> stamps;
  for (const Psf::Term& term : psf.terms()) {
    stamps.push_back(
        {AxisStamps(term.across, psf.radius(), phases, kind), AxisStamps(term.down, psf.radius(), phases, kind)});
  }
  return stamps;
}

SpotTable::SpotTable(const Psf& psf, int phases, const std::vector<TermStamps>& light) {
  const std::vector<TermStamps> slope = make_stamps(psf, phases, AxisStamps::Kind::slope);
  layout_ = {light[0].across.taps(), static_cast<int>(light.size())};
  phase_size_ = 2 * light.size() * layout_.pitch();
  const auto pack = [&](AxisStamps TermStamps::*axis) {
    std::vector<float> values(kHalfBlock);
    for (int phase = 0; phase < phases; ++phase) {
      for (size_t term = 0; term < light.size(); ++term) {
        for (const float* stamp : {(light[term].*axis).stamp(phase), (slope[term].*axis).stamp(phase)})
          values.insert(values.end(), stamp, stamp + layout_.pitch());
      }
    }
    return values;
  };
  across_ = pack(&TermStamps::across);
  down_ = pack(&TermStamps::down);
}

}  // namespace sparseloc
