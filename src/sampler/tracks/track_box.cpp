#include "sampler/tracks/track_box.h"

#include <limits>

namespace sparseloc {

void TrackBox::open(Box bounds) {
  bounds_ = bounds;
  keys_.clear();
}

TrackBox::Member& TrackBox::append(const Track& track) {
  if (keys_.size() == members_.size()) members_.push_back({{}, PsfPatch(psf.core().side())});
  Member& member = members_[keys_.size()];
  member.track = track;
  keys_.push_back({track.place, track.frames});
  return member;
}

void TrackBox::remove(int index) {
  if (index + 1 < size()) std::swap(members_[index], members_[size() - 1]);
  keys_[index] = keys_.back();
  keys_.pop_back();
}

float TrackBox::log_prior(const Track& track) const {
  const Place place = track.place;
  if (!allows(place)) return -std::numeric_limits<float>::infinity();
  return std::log(density.at(place.x, place.y).value) + (priors.depth ? priors.depth->log_density(place.z) : 0) +
         priors.log_weight(track.frames, fit.frames()) + priors.log_density(track.lights());
}

}  // namespace sparseloc
