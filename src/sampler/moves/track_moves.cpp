#include "sampler/moves/track_moves.h"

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
constexpr float kShareSpread = 0.1F;
/// A split's second track has all the frames of the first, or one, or else any run of them.
constexpr float kAllFramesShare = 0.35F;
constexpr float kOneFrameShare = 0.35F;
/// Most changes are among close neighbours, but the ring of a defocused molecule is wide. In PSF widths.
constexpr float kNearReach = 1.25F;
constexpr float kFarReach = 3.5F;
constexpr float kFarShare = 0.25F;
constexpr float kFarShareInFocus = 0.1F;
/// The share of splits and merges in which the first track gives way.
constexpr float kGivingWayShare = 0.85F;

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

/// The share of the light that `taker` has in `frames`, beside all that `giver` has.
float share_taken(const Track& taker, const Track& giver, FrameSpan frames) {
  const float light = taker.light_in(frames);
  return light / (light + giver.total_light());
}

/// A share is drawn from a triangle up to `most` before the lights are known, and near `actual` on the way back.
float share_ratio(float share, float actual, float most) {
  return normal_density(share - actual, kShareSpread * most) * square(most) / (4 * std::min(share, most - share));
}

float length_ratio(const Track& part, const Track& whole) {
  return static_cast<float>(part.frames.length()) / static_cast<float>(whole.frames.length());
}

[[gnu::always_inline]] inline float mean_light(const Track& track, FrameSpan frames) {
  if (frames.first == frames.last) return track.light[frames.first];
  return track.light_in(frames) / static_cast<float>(frames.length());
}

/// Roughly, the logarithm of how much better the prior likes two lights than their sum.
[[gnu::always_inline]] inline float preference_for_two(const Histogram& lights, float one, float other) {
  const float first = rough_log(one);
  const float second = rough_log(other);
  const float both = rough_log(one + other);
  return lights.rough_log_density(first) + lights.rough_log_density(second) - lights.rough_log_density(both) +
         2 * both - first - second;
}

/// The logarithm of the chance that an attempt is followed through, when the prior has this preference for its result.
float log_chance_for(float preference) {
  // The places, and the pixels, can outweigh that much.
  constexpr float kLeeway = 3;
  constexpr float kLeast = -3;
  return std::min(std::max(preference + kLeeway, kLeast), 0.0F);
}

using Found = std::span<const int>;

Found starting_at(int frame, TrackBox& box, Place place, float reach, int skipped) {
  return box.near(place, reach, {frame, frame}, skipped, skipped,
                  [frame](FrameSpan other) { return other.first == frame; });
}

Found within(FrameSpan frames, TrackBox& box, Place place, float reach, int skipped) {
  return box.near(place, reach, frames, skipped, skipped, [frames](FrameSpan other) { return frames.contains(other); });
}

Found overlapping(FrameSpan frames, TrackBox& box, Place place, float reach, int skipped, int also_skipped = -1) {
  return box.near(place, reach, frames, skipped, also_skipped, [](FrameSpan) { return true; });
}

}  // namespace

TrackMoves::TrackMoves(TrackBox& box)
    : box_(box),
      random_(box.random),
      exchange_(box),
      // Spots that mostly stand alone are seldom two.
      log_chance_of_parting_(box.fit.kind() == BlockKind::sparse ? -0.7F : 0) {
  const auto add = [&](void (TrackMoves::*move)(), size_t count) { menu_.insert(menu_.end(), count, move); };
  add(&TrackMoves::split_or_merge, box.priors.is_simplest() ? 12 : 4);
  add(&TrackMoves::birth_or_death, box.fit.frames() == 1 ? 1 : 2);
  if (box.psf.has_depth()) add(&TrackMoves::jump_in_depth, 1);
  if (box.psf.has_lobes()) add(&TrackMoves::turn_about_lobe, 2);
  if (box.fit.frames() == 1) return;
  add(&TrackMoves::swap_ends, 1);
  add(&TrackMoves::extend_or_trim, 5);
  add(&TrackMoves::take_over_or_hand_back, 3);
  add(&TrackMoves::cut_or_join, 2);
}

void TrackMoves::run(int count, std::span<const BirthHint> hints) {
  hints_ = hints;
  exchange_.forget();
  const Box bounds = box_.bounds();
  const TrackModel& model = box_.fit.model();
  const float level = box_.fit.background_at(0, (bounds.left + bounds.right) / 2, (bounds.top + bounds.bottom) / 2);
  precision_ = {static_cast<float>(model.noise.slope), square(model.light_noise(level))};

  const float far_share = box_.psf.has_depth() ? kFarShare : kFarShareInFocus;
  const std::array reaches{kNearReach * box_.psf.sigma(), kFarReach * box_.psf.sigma() + box_.psf.lobe_distance() / 2};
  for (int attempt = 0; attempt < count; ++attempt) {
    reach_ = reaches[random_.uniform() < far_share ? 1 : 0];
    const auto move = menu_[random_.below(static_cast<int>(menu_.size()))];
    if (box_.size() > 0 || move == &TrackMoves::birth_or_death) (this->*move)();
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
    born.place = {hint.x + spread * draw_normal(random_), hint.y + spread * draw_normal(random_)};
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
  return -quick_log(density * static_cast<float>(others + 1));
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
  const int partner =
      random_.below(4) == 0 ? -1 : pick(overlapping({frame, frame}, box_, track.place, reach_, index)).index;
  if (exchange_.propose({index, partner}, {&track, partner < 0 ? nullptr : &box_[partner].track}, redrawn))
    exchange_.decide(0);
}

/// Where two molecules overlap in time, a chain often has one track for the frames in which both are lit, between
/// them. This lets one of them take its light back from that track, which then moves to the other.
void TrackMoves::take_over_or_hand_back() {
  const int index = random_.below(box_.size());
  const Track& own = box_[index].track;
  const bool at_end = coin();
  const bool takes = coin();
  int FrameSpan::*const outer = at_end ? &FrameSpan::last : &FrameSpan::first;
  int FrameSpan::*const inner = at_end ? &FrameSpan::first : &FrameSpan::last;
  const int outwards = at_end ? 1 : -1;
  const int step = takes ? outwards : -outwards;
  const int near_frame = own.frames.*outer + (takes ? outwards : 0);
  const Neighbour other = pick(overlapping({near_frame, near_frame}, box_, own.place, reach_, index));
  if (other.choices == 0) return;
  const Track& neighbour = box_[other.index].track;
  int far_frame = near_frame;
  if (coin()) {
    far_frame = neighbour.frames.*(takes ? outer : inner);
  } else {
    while (coin()) far_frame += step;
  }
  const FrameSpan passed{std::min(near_frame, far_frame), std::max(near_frame, far_frame)};
  Track changed = own;
  changed.frames.*outer += step * passed.length();
  if (!neighbour.frames.contains(passed) || changed.frames.length() < 1) return;

  const float most = static_cast<float>(passed.length()) / static_cast<float>(neighbour.frames.length());
  const float share = takes ? most * (random_.uniform() + random_.uniform()) / 2
                            : share_taken(own, neighbour, passed) + kShareSpread * most * draw_normal(random_);
  if (share <= 0 || share >= most) return;
  Track giver = neighbour;
  const Place towards{own.place.x - neighbour.place.x, own.place.y - neighbour.place.y};
  giver.place = moved(neighbour.place, towards, takes ? -share / (1 - share) : share);
  if (sideways(step_between(own.place, giver.place)) >= reach_) return;
  const int beside = passed.*inner - outwards;
  const FrameSpan redrawn{std::min(giver.frames.first, beside), std::max(giver.frames.last, beside)};
  if (!exchange_.propose({index, other.index}, {&changed, &giver}, redrawn)) return;
  const auto choices_back = 1 + overlapping({far_frame, far_frame}, box_, own.place, reach_, index, other.index).size();
  exchange_.decide(quick_log(static_cast<float>(other.choices) / static_cast<float>(choices_back)) +
                   (takes ? log_take_over_ratio(exchange_.proposed(0), exchange_.proposed(1), passed, at_end, share)
                          : -log_take_over_ratio(own, neighbour, passed, at_end, share)));
}

/// For the two tracks as they are after the taking, without the choice of the neighbour.
float TrackMoves::log_take_over_ratio(const Track& taker, const Track& giver, FrameSpan taken, bool at_end,
                                      float share) {
  const float by_chance = std::ldexp(1.0F, -taken.length());
  const float to_first = by_chance + (taken.first == giver.frames.first ? 1.0F : 0.0F);
  const float to_last = by_chance + (taken.last == giver.frames.last ? 1.0F : 0.0F);
  const float most = static_cast<float>(taken.length()) / static_cast<float>(giver.frames.length());
  return quick_log((at_end ? to_first / to_last : to_last / to_first) / square(1 - share) *
                   share_ratio(share, share_taken(taker, giver, taken), most));
}

/// About how far apart two tracks can be without the frames showing it.
float TrackMoves::step_scale(const Track& before, const Track& after) const {
  const float doubt = precision_.of(before.total_light()) + precision_.of(after.total_light());
  return box_.psf.sigma() * std::min(5 * doubt, 1.0F);
}

void TrackMoves::cut() {
  const int index = random_.below(box_.size());
  const Track& whole = box_[index].track;
  if (whole.frames.length() < 2 || is_full() || !is_followed_through(log_chance_of_parting_)) return;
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
  const auto others = starting_at(after.frames.first, box_, before.place, reach_, index).size();
  exchange_.decide(log_cut_ratio(before, after, box_.size(), 1 + static_cast<int>(others)));
}

void TrackMoves::join() {
  const int index = random_.below(box_.size());
  const Track& before = box_[index].track;
  const Neighbour next = pick(starting_at(before.frames.last + 1, box_, before.place, reach_, index));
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
  return -log_chance_of_parting_ +
         quick_log(static_cast<float>(others * gaps) / (static_cast<float>((others + 1) * choices) * density));
}

float TrackMoves::draw_depth_near(float z) {
  if (!box_.priors.depth) return 0;
  return coin() ? z + kDepthSpread * draw_normal(random_) : box_.priors.depth->draw(random_);
}

float TrackMoves::depth_density_near(float z, float from) const {
  return box_.priors.depth ? (normal_density(z - from, kDepthSpread) + box_.priors.depth->draw_density(z)) / 2 : 1;
}

[[gnu::always_inline]] inline float TrackMoves::log_chance_of_split(const Track& whole, FrameSpan shared) const {
  const float half = mean_light(whole, shared) / 2;
  return log_chance_for(preference_for_two(box_.priors.any_frame, half, half)) + log_chance_of_parting_;
}

[[gnu::always_inline]] inline float TrackMoves::log_chance_of_merge(const Track& first, const Track& second) const {
  return log_chance_for(
      -preference_for_two(box_.priors.any_frame, mean_light(first, second.frames), mean_light(second, second.frames)));
}

void TrackMoves::split() {
  if (is_full()) return;
  const int index = random_.below(box_.size());
  const Track& whole = box_[index].track;
  FrameSpan shared = whole.frames;
  if (const float kind = shared.length() > 1 ? random_.uniform() : 0; kind >= kAllFramesShare) {
    const int one = whole.frames.first + random_.below(whole.frames.length());
    const int other =
        kind < kAllFramesShare + kOneFrameShare ? one : whole.frames.first + random_.below(whole.frames.length());
    shared = {std::min(one, other), std::max(one, other)};
  }
  const float log_chance = log_chance_of_split(whole, shared);
  if (!is_followed_through(log_chance)) return;
  Track first = whole;
  Track second = whole;
  second.frames = shared;
  const float distance = reach_ * random_.uniform();
  const float angle = kPiF * random_.symmetric();
  const Place step{distance * std::cos(angle), distance * std::sin(angle)};
  const bool gives_way = random_.uniform() < kGivingWayShare;
  const float share = gives_way ? length_ratio(second, whole) * (random_.uniform() + random_.uniform()) / 2 : 0;
  first.place = moved(whole.place, step, -share);
  second.place = moved(whole.place, step, 1 - share);
  if (gives_way) first.place.z = draw_depth_near(whole.place.z);
  second.place.z = draw_depth_near(whole.place.z);
  if (!exchange_.propose({index}, {&first, &second}, gives_way ? whole.frames : second.frames)) return;
  const auto others = within(whole.frames, box_, first.place, reach_, index).size();
  exchange_.decide(log_chance_of_merge(exchange_.proposed(0), exchange_.proposed(1)) - log_chance +
                   log_split_ratio(whole, first, second, box_.size(), 1 + static_cast<int>(others)) +
                   (gives_way ? log_giving_way_ratio(whole, exchange_.proposed(0), exchange_.proposed(1), share) : 0));
}

void TrackMoves::merge() {
  const int index = random_.below(box_.size());
  const Track& first = box_[index].track;
  const Neighbour other = pick(within(first.frames, box_, first.place, reach_, index));
  if (other.choices == 0) return;
  const Track& second = box_[other.index].track;
  const float log_chance = log_chance_of_merge(first, second);
  if (!is_followed_through(log_chance)) return;
  Track whole = first;
  const bool gives_way = random_.uniform() < kGivingWayShare;
  float share = 0;
  if (gives_way) {
    share = share_of_second(first, second) + kShareSpread * length_ratio(second, first) * draw_normal(random_);
    if (share <= 0 || share >= length_ratio(second, first)) return;
    whole.place = moved(first.place, step_between(first.place, second.place), share);
    whole.place.z = draw_depth_near(first.place.z);
  }
  if (!exchange_.propose({index, other.index}, {&whole}, gives_way ? whole.frames : second.frames)) return;
  exchange_.decide(log_chance_of_split(exchange_.proposed(0), second.frames) - log_chance -
                   log_split_ratio(whole, first, second, box_.size() - 1, other.choices) -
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
  const float step_density = 1 / (2 * kPiF * distance * reach_);
  return quick_log(static_cast<float>(others) / (static_cast<float>((others + 1) * choices) * frames_chance *
                                                 step_density * depth_density_near(second.place.z, whole.place.z)));
}

float TrackMoves::log_giving_way_ratio(const Track& whole, const Track& first, const Track& second, float share) const {
  return quick_log(share_ratio(share, share_of_second(first, second), length_ratio(second, whole)) *
                   depth_density_near(whole.place.z, first.place.z) / depth_density_near(first.place.z, whole.place.z));
}

/// Neighbours that already have the same end share out their light anew instead.
void TrackMoves::swap_ends() {
  const int index = random_.below(box_.size());
  const Track& own = box_[index].track;
  const float reach = reach_;
  const Neighbour other = pick(overlapping(own.frames, box_, own.place, reach, index));
  if (other.choices == 0) return;
  Track a = own;
  Track b = box_[other.index].track;
  int FrameSpan::*end = coin() ? &FrameSpan::first : &FrameSpan::last;
  std::swap(a.frames.*end, b.frames.*end);
  const FrameSpan shared{std::max(a.frames.first, b.frames.first), std::min(a.frames.last, b.frames.last)};
  const FrameSpan redrawn{std::min({a.frames.*end, b.frames.*end, shared.first}),
                          std::max({a.frames.*end, b.frames.*end, shared.last})};
  if (!exchange_.propose({index, other.index}, {&a, &b}, redrawn)) return;
  const auto choices_back = 1 + overlapping(a.frames, box_, a.place, reach, index, other.index).size();
  exchange_.decide(quick_log(static_cast<float>(other.choices) / static_cast<float>(choices_back)));
}

void TrackMoves::jump_in_depth() {
  if (!box_.priors.depth) return;
  const Histogram& depth = *box_.priors.depth;
  const int index = random_.below(box_.size());
  Track track = box_[index].track;
  const float from = track.place.z;
  const bool mirrored = random_.below(4) != 0;
  track.place.z = mirrored ? 2 * box_.psf.focus() - from + square(random_.uniform()) * 2 * draw_normal(random_)
                           : depth.draw(random_);
  if (exchange_.propose({index}, {&track}, track.frames))
    exchange_.decide(mirrored ? 0 : quick_log(depth.draw_density(from) / depth.draw_density(track.place.z)));
}

void TrackMoves::turn_about_lobe() {
  if (!box_.priors.depth) return;
  const Histogram& depth = *box_.priors.depth;
  const int index = random_.below(box_.size());
  Track track = box_[index].track;
  const float from = track.place.z;
  track.place.z = depth.draw(random_);
  for (const float z : {from, track.place.z}) {
    const Point lobe = box_.psf.at(z).top;
    track.place = moved(track.place, {static_cast<float>(lobe.x), static_cast<float>(lobe.y)}, coin() ? 1 : -1);
  }
  if (exchange_.propose({index}, {&track}, track.frames))
    exchange_.decide(quick_log(depth.draw_density(from) / depth.draw_density(track.place.z)));
}

}  // namespace sparseloc
