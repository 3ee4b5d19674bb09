#include "model/psf/axis_profiles.h"

namespace sparseloc {

AxisProfiles::AxisProfiles(const Profile& profile, double radius, int phases)
    : taps_(static_cast<int>(std::ceil(2 * radius)) + 1),
      first_(phases),
      values_(padding() + static_cast<size_t>(phases) * stride()) {
  const auto light_from = [&](double from) {
    return profile.integral(std::clamp(from, -radius, radius), std::clamp(from + 1, -radius, radius));
  };

  for (int phase = 0; phase < phases; ++phase) {
    const double centre = (phase + 0.5) / phases;
    first_[phase] = static_cast<int>(std::floor(centre - radius));
    for (int tap = 0; tap < taps_; ++tap) {
      const double from = first_[phase] + tap - centre;
      values_[padding() + static_cast<size_t>(phase) * stride() + tap] = static_cast<float>(light_from(from));
    }
  }
}

float AxisProfiles::light(int fine, int pixel) const {
  const int phases = static_cast<int>(first_.size());
  const int phase = fine % phases;
  const int tap = pixel - fine / phases - first_[phase];
  return tap >= 0 && tap < taps_ ? profile(phase)[tap] : 0;
}

std::vector<TermProfiles> make_profiles(const Psf& psf, int phases) {
  std::vector<TermProfiles> profiles;
  for (const Psf::Term& term : psf.terms()) {
    profiles.push_back(
        {AxisProfiles(term.across, psf.radius(), phases), AxisProfiles(term.down, psf.radius(), phases)});
  }
  return profiles;
}

}  // namespace sparseloc
