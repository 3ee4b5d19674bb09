#include "sampler/tracks/track_moves.h"

#include "core/numeric.h"

namespace sparseloc {
namespace {

constexpr auto kPiF = static_cast<float>(kPi);
/// The share of births that follow a hint, and how far from it they fall, in PSF widths.
constexpr float kHintedShare = 0.6F;
constexpr float kHintSpread = 0.5F;
/// A new depth is near the old one, within this many planes, as often as it is drawn from the prior.
constexpr float kDepthSpread = 1.5F;
/// The step in depth between the halves of a cut track, in planes for each pixel of the step sideways.
constexpr float kPlanesPerPixel = 8;
/// How closely the place of a merged track follows the light of its two parts.
constexpr float kShareSpread = 0.07F;
/// A split's second track has all the frames of the first, or one, or else any run of them.
constexpr float kAllFramesShare = 0.35F;
constexpr float kOneFrameShare = 0.35F;

float normal_density(float offset, float spread) {
  return std::exp(-square(offset / spread) / 2) / (spread * std::sqrt(2 * kPiF));
}

Place moved(Place place, Place step, float share) {
  return {place.x + share * step.x, place.y + share * step.y, place.z + share * step.z};
}

Place step_between(Place from, Place to) { return moved(to, from, -1); }

float sideways(Place step) { return std::sqrt(square(step.x) + square(step.y)); }

float share_of_second(const Track& first, const Track& second) {
  return second.total_light() / (first.total_light() + second.total_light());
}

float length_ratio(const Track& part, const Track& whole) {
  return static_cast<float>(part.frames.length()) / static_cast<float>(whole.frames.length());
}

auto starting_at(int frame) {
  return [frame](FrameSpan other) { return other.first == frame; };
}

auto within(FrameSpan frames) {
  return [frames](FrameSpan other) { return frames.contains(other); };
}

auto overlapping(FrameSpan frames) {
  return [frames](FrameSpan other) { return frames.overlaps(other); };
}

}  // namespace

TrackMoves::TrackMoves(TrackBox& box)
    : box_(box),
      random_(box.random),
      exchange_(box),
      reach_((box.psf.has_depth() ? 3.5F : 2.5F) * box.psf.sigma()),
      cycle_{&TrackMoves::split_or_merge, &TrackMoves::birth_or_death, &TrackMoves::split_or_merge,
             &TrackMoves::swap_ends, &TrackMoves::split_or_merge} {
  if (box.psf.has_depth()) cycle_.push_back(&TrackMoves::jump_in_depth);
  if (box.fit.frames() == 1) return;
  cycle_.insert(cycle_.end(), {&TrackMoves::extend_or_trim, &TrackMoves::cut_or_join, &TrackMoves::extend_or_trim,
                               &TrackMoves::cut_or_join, &TrackMoves::extend_or_trim, &TrackMoves::extend_or_trim});
}

void TrackMoves::run(int count, std::span<const BirthHint> hints) {
  hints_ = hints;
  const Box bounds = box_.bounds();
  const TrackModel& model = box_.fit.model();
  const float level = box_.fit.background_at(0, (bounds.left + bounds.right) / 2, (bounds.top + bounds.bottom) / 2);
  precision_ = {static_cast<float>(model.noise.slope), square(model.light_noise(level))};
  size_t turn = random_.below(static_cast<int>(cycle_.size()));
  for (int attempt = 0; attempt < count; ++attempt, turn = turn + 1 < cycle_.size() ? turn + 1 : 0) {
    if (box_.size() > 0 || cycle_[turn] == &TrackMoves::birth_or_death) (this->*cycle_[turn])();
  }
}

/// Several times what any method can resolve. It bounds the work on frames that the model cannot explain.
bool TrackMoves::is_full() const { return box_.size() >= 60 + 30 * box_.fit.frames(); }

TrackMoves::Neighbour TrackMoves::pick(std::span<const int> candidates) {
  const auto count = static_cast<int>(candidates.size());
  return count == 0 ? Neighbour{} : Neighbour{candidates[random_.below(count)], count};
}

void TrackMoves::birth() {
  if (is_full()) return;
  const Box bounds = box_.bounds();
  Track born;
  if (!hints_.empty() && random_.uniform() < kHintedShare) {
    const BirthHint hint = hints_[random_.below(static_cast<int>(hints_.size()))];
    const float spread = kHintSpread * box_.psf.sigma();
    born.place = {hint.x + spread * random_.normal(), hint.y + spread * random_.normal()};
    born.frames.first = hint.frame;
  } else {
    born.place = {std::lerp(bounds.left, bounds.right, random_.uniform()),
                  std::lerp(bounds.top, bounds.bottom, random_.uniform())};
    born.frames.first = random_.below(box_.fit.frames());
  }
  born.frames.last = born.frames.first;
  if (box_.priors.depth) born.place.z = box_.priors.depth->draw(random_);
  if (exchange_.propose({}, {&born}, born.frames)) exchange_.decide(log_birth_ratio(born, box_.size()));
}

void TrackMoves::death() {
  if (box_.size() == 0) return;
  const int index = random_.below(box_.size());
  const Track& dying = box_[index].track;
  if (dying.frames.length() == 1 && exchange_.propose({index}, {}, dying.frames))
    exchange_.decide(-log_birth_ratio(dying, box_.size() - 1));
}

float TrackMoves::log_birth_ratio(const Track& born, int others) const {
  float density = 1 / (box_.bounds().area() * static_cast<float>(box_.fit.frames()));
  if (!hints_.empty()) {
    const float spread = kHintSpread * box_.psf.sigma();
    float hinted = 0;
    for (const BirthHint& hint : hints_) {
      if (hint.frame == born.frames.first)
        hinted += normal_density(born.place.x - hint.x, spread) * normal_density(born.place.y - hint.y, spread);
    }
    density = std::lerp(density, hinted / static_cast<float>(hints_.size()), kHintedShare);
  }
  if (box_.priors.depth) density *= box_.priors.depth->draw_density(born.place.z);
  return -std::log(density * static_cast<float>(others + 1));
}

void TrackMoves::extend_or_trim() {
  const int index = random_.below(box_.size());
  Track track = box_[index].track;
  const bool at_end = coin();
  const bool grows = coin();
  int& edge = at_end ? track.frames.last : track.frames.first;
  const int outwards = at_end ? 1 : -1;
  const int frame = grows ? edge + outwards : edge;
  edge = grows ? frame : frame - outwards;
  if (track.frames.length() < 1 || frame < 0 || frame >= box_.fit.frames()) return;
  // The frame beside it turns from an end into a middle one, or back, so it is drawn again too.
  const FrameSpan redrawn{std::min(frame, frame - outwards), std::max(frame, frame - outwards)};
  const int partner = random_.below(4) == 0
                          ? -1
                          : pick(box_.near(track.place, reach_, index, index, overlapping({frame, frame}))).index;
  if (exchange_.propose({index, partner}, {&track, partner < 0 ? nullptr : &box_[partner].track}, redrawn))
    exchange_.decide(0);
}

/// About how far apart two tracks can be without the frames showing it.
float TrackMoves::step_scale(const Track& before, const Track& after) const {
  const float doubt = precision_.of(before.total_light()) + precision_.of(after.total_light());
  return box_.psf.sigma() * std::min(5 * doubt, 1.0F);
}

void TrackMoves::cut() {
  const int index = random_.below(box_.size());
  const Track& whole = box_[index].track;
  if (whole.frames.length() < 2 || is_full()) return;
  Track before = whole;
  Track after = whole;
  before.frames.last = whole.frames.first + random_.below(whole.frames.length() - 1);
  after.frames.first = before.frames.last + 1;
  const float scale = step_scale(before, after);
  const float distance = scale * std::sqrt(1 / random_.uniform() - 1);
  if (distance >= reach_) return;
  const float angle = kPiF * random_.symmetric();
  const float dz = box_.psf.has_depth() ? kPlanesPerPixel * scale * std::tan(kPiF / 2 * random_.symmetric()) : 0;
  const Place step{distance * std::cos(angle), distance * std::sin(angle), dz};
  // Half of the time the brighter part stays where it is.
  const float share = coin() ? share_of_second(before, after) : std::round(share_of_second(before, after));
  before.place = moved(whole.place, step, -share);
  after.place = moved(whole.place, step, 1 - share);
  if (!exchange_.propose({index}, {&before, &after}, {})) return;
  const auto others = box_.near(before.place, reach_, index, index, starting_at(after.frames.first)).size();
  exchange_.decide(log_cut_ratio(before, after, box_.size(), 1 + static_cast<int>(others)));
}

void TrackMoves::join() {
  const int index = random_.below(box_.size());
  const Track& before = box_[index].track;
  const Neighbour next = pick(box_.near(before.place, reach_, index, index, starting_at(before.frames.last + 1)));
  if (next.choices == 0) return;
  const Track& after = box_[next.index].track;
  const float share = coin() ? share_of_second(before, after) : std::round(share_of_second(before, after));
  Track whole = before;
  whole.place = moved(before.place, step_between(before.place, after.place), share);
  whole.frames.last = after.frames.last;
  std::ranges::copy(after.lights(), &whole.light[after.frames.first]);
  if (exchange_.propose({index, next.index}, {&whole}, {}))
    exchange_.decide(-log_cut_ratio(before, after, box_.size() - 1, next.choices));
}

float TrackMoves::log_cut_ratio(const Track& before, const Track& after, int others, int choices) const {
  const Place step = step_between(before.place, after.place);
  const float scale = step_scale(before, after);
  float density = 1 / (kPiF * square(scale * (1 + square(sideways(step) / scale))));
  if (box_.psf.has_depth())
    density /= kPiF * kPlanesPerPixel * scale * (1 + square(step.z / (kPlanesPerPixel * scale)));
  const int gaps = after.frames.last - before.frames.first;
  return std::log(static_cast<float>(others * gaps) / (static_cast<float>((others + 1) * choices) * density));
}

float TrackMoves::draw_depth_near(float z) {
  if (!box_.priors.depth) return 0;
  return coin() ? z + kDepthSpread * random_.normal() : box_.priors.depth->draw(random_);
}

float TrackMoves::depth_density_near(float z, float from) const {
  return box_.priors.depth ? (normal_density(z - from, kDepthSpread) + box_.priors.depth->draw_density(z)) / 2 : 1;
}

void TrackMoves::split() {
  if (is_full()) return;
  const int index = random_.below(box_.size());
  const Track& whole = box_[index].track;
  Track first = whole;
  Track second = whole;
  if (const float kind = random_.uniform(); kind >= kAllFramesShare) {
    const int one = whole.frames.first + random_.below(whole.frames.length());
    const int other =
        kind < kAllFramesShare + kOneFrameShare ? one : whole.frames.first + random_.below(whole.frames.length());
    second.frames = {std::min(one, other), std::max(one, other)};
  }
  const float distance = reach_ * square(random_.uniform());
  const float angle = kPiF * random_.symmetric();
  const Place step{distance * std::cos(angle), distance * std::sin(angle)};
  const bool gives_way = random_.below(4) != 0;
  const float share = gives_way ? length_ratio(second, whole) * (random_.uniform() + random_.uniform()) / 2 : 0;
  first.place = moved(whole.place, step, -share);
  second.place = moved(whole.place, step, 1 - share);
  if (gives_way) first.place.z = draw_depth_near(whole.place.z);
  second.place.z = draw_depth_near(whole.place.z);
  if (!exchange_.propose({index}, {&first, &second}, gives_way ? whole.frames : second.frames)) return;
  const auto others = box_.near(first.place, reach_, index, index, within(whole.frames)).size();
  exchange_.decide(log_split_ratio(whole, first, second, box_.size(), 1 + static_cast<int>(others)) +
                   (gives_way ? log_giving_way_ratio(whole, exchange_.proposed(0), exchange_.proposed(1), share) : 0));
}

void TrackMoves::merge() {
  const int index = random_.below(box_.size());
  const Track& first = box_[index].track;
  const Neighbour other = pick(box_.near(first.place, reach_, index, index, within(first.frames)));
  if (other.choices == 0) return;
  const Track& second = box_[other.index].track;
  Track whole = first;
  const bool gives_way = random_.below(4) != 0;
  float share = 0;
  if (gives_way) {
    share = share_of_second(first, second) + kShareSpread * length_ratio(second, first) * random_.normal();
    if (share <= 0 || share >= length_ratio(second, first)) return;
    whole.place = moved(first.place, step_between(first.place, second.place), share);
    whole.place.z = draw_depth_near(first.place.z);
  }
  if (!exchange_.propose({index, other.index}, {&whole}, gives_way ? whole.frames : second.frames)) return;
  exchange_.decide(-log_split_ratio(whole, first, second, box_.size() - 1, other.choices) -
                   (gives_way ? log_giving_way_ratio(whole, first, second, share) : 0));
}

float TrackMoves::log_split_ratio(const Track& whole, const Track& first, const Track& second, int others,
                                  int choices) const {
  const auto length = static_cast<float>(whole.frames.length());
  const bool one_frame = second.frames.length() == 1;
  const float frames_chance = (second.frames == whole.frames ? kAllFramesShare : 0) +
                              (one_frame ? kOneFrameShare / length : 0) +
                              (1 - kAllFramesShare - kOneFrameShare) * (one_frame ? 1.0F : 2.0F) / square(length);
  const float distance = std::max(sideways(step_between(first.place, second.place)), 1e-6F);
  const float step_density = 1 / (4 * kPiF * distance * std::sqrt(distance * reach_));
  return std::log(static_cast<float>(others) / (static_cast<float>((others + 1) * choices) * frames_chance *
                                                step_density * depth_density_near(second.place.z, whole.place.z)));
}

float TrackMoves::log_giving_way_ratio(const Track& whole, const Track& first, const Track& second, float share) const {
  const float most = length_ratio(second, whole);
  const float triangle = 4 * std::min(share, most - share) / square(most);
  return std::log(normal_density(share - share_of_second(first, second), kShareSpread * most) / triangle *
                  depth_density_near(whole.place.z, first.place.z) / depth_density_near(first.place.z, whole.place.z));
}

/// Neighbours that already have the same end share out their light anew instead.
void TrackMoves::swap_ends() {
  const int index = random_.below(box_.size());
  const Track& own = box_[index].track;
  const float reach = 1.5F * box_.psf.sigma();
  const Neighbour other = pick(box_.near(own.place, reach, index, index, overlapping(own.frames)));
  if (other.choices == 0) return;
  Track a = own;
  Track b = box_[other.index].track;
  int FrameSpan::*end = coin() ? &FrameSpan::first : &FrameSpan::last;
  std::swap(a.frames.*end, b.frames.*end);
  const FrameSpan shared{std::max(a.frames.first, b.frames.first), std::min(a.frames.last, b.frames.last)};
  const FrameSpan redrawn{std::min({a.frames.*end, b.frames.*end, shared.first}),
                          std::max({a.frames.*end, b.frames.*end, shared.last})};
  if (!exchange_.propose({index, other.index}, {&a, &b}, redrawn)) return;
  const auto choices_back = 1 + box_.near(a.place, reach, index, other.index, overlapping(a.frames)).size();
  exchange_.decide(std::log(static_cast<float>(other.choices) / static_cast<float>(choices_back)));
}

void TrackMoves::jump_in_depth() {
  if (!box_.priors.depth) return;
  const Histogram& depth = *box_.priors.depth;
  const int index = random_.below(box_.size());
  Track track = box_[index].track;
  const float from = track.place.z;
  const bool mirrored = random_.below(4) != 0;
  track.place.z =
      mirrored ? 2 * box_.psf.focus() - from + square(random_.uniform()) * 2 * random_.normal() : depth.draw(random_);
  if (exchange_.propose({index}, {&track}, track.frames))
    exchange_.decide(mirrored ? 0 : std::log(depth.draw_density(from) / depth.draw_density(track.place.z)));
}

}  // namespace sparseloc
