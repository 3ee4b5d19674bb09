#include "sampler/moves/track_box.h"

#include <limits>

#include "core/numeric.h"

namespace sparseloc {

void TrackBox::open(Box bounds) {
  bounds_ = bounds;
  keys_.clear();
  lit_.clear();
}

TrackBox::Member& TrackBox::append(const Track& track) {
  if (keys_.size() == members_.size()) members_.emplace_back();
  Member& member = members_[keys_.size()];
  member.track = track;
  member.momentum.reset();
  keys_.push_back({track.place, track.frames});
  if (lit_.size() * kWordBits < keys_.size()) lit_.emplace_back();
  toggle(size() - 1);
  return member;
}

void TrackBox::toggle(int index) {
  const FrameSpan frames = keys_[index].frames;
  for (int frame = frames.first; frame <= frames.last; ++frame)
    lit_[index / kWordBits][frame] ^= uint64_t{1} << index % kWordBits;
}

void TrackBox::refresh(int index) {
  toggle(index);
  keys_[index] = {members_[index].track.place, members_[index].track.frames};
  toggle(index);
}

void TrackBox::remove(int index) {
  if (index + 1 < size()) {
    std::swap(members_[index], members_[size() - 1]);
    refresh(index);
  }
  toggle(size() - 1);
  keys_.pop_back();
}

float TrackBox::log_prior(const Track& track) const {
  const Place place = track.place;
  if (!allows(place)) return -std::numeric_limits<float>::infinity();
  return quick_log(density.at(place.x, place.y)) + (priors.depth ? priors.depth->log_density(place.z) : 0) +
         priors.log_weight(track.frames, fit.frames()) + priors.log_density(track.lights());
}

}  // namespace sparseloc
