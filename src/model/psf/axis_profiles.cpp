#include "model/psf/axis_profiles.h"

namespace sparseloc {

AxisProfiles::AxisProfiles(const Profile& profile, double radius, int phases, Kind kind)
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

float AxisProfiles::light(int fine, int pixel) const {
  const int phases = static_cast<int>(first_.size());
  const int phase = fine % phases;
  const int tap = pixel - fine / phases - first_[phase];
  return tap >= 0 && tap < taps_ ? profile(phase)[tap] : 0;
}

std::vector<TermProfiles> make_profiles(const Psf& psf, int phases, AxisProfiles::Kind kind) {
  std::vector<TermProfiles> profiles;
  for (const Psf::Term& term : psf.terms()) {
    profiles.push_back(
        {AxisProfiles(term.across, psf.radius(), phases, kind), AxisProfiles(term.down, psf.radius(), phases, kind)});
  }
  return profiles;
}

ProfileTable::ProfileTable(const Psf& psf, int phases, const std::vector<TermProfiles>& light) {
  const std::vector<TermProfiles> slope = make_profiles(psf, phases, AxisProfiles::Kind::slope);
  layout_ = {light[0].across.taps(), static_cast<int>(light.size())};
  phase_size_ = 2 * light.size() * layout_.pitch();
  const auto pack = [&](AxisProfiles TermProfiles::*axis) {
    std::vector<float> values(kHalfBlock);
    for (int phase = 0; phase < phases; ++phase) {
      for (size_t term = 0; term < light.size(); ++term) {
        for (const float* profile : {(light[term].*axis).profile(phase), (slope[term].*axis).profile(phase)})
          values.insert(values.end(), profile, profile + layout_.pitch());
      }
    }
    return values;
  };
  across_ = pack(&TermProfiles::across);
  down_ = pack(&TermProfiles::down);
}

}  // namespace sparseloc
