#include "sampler/moves/exchange.h"

#include "core/numeric.h"

namespace sparseloc {

Exchange::Exchange(TrackBox& box) : box_(box), broad_{} {
  const Histogram& lights = box.priors.any_frame;
  const float typical = std::exp(lights.quantile(0.5F));
  broad_ = {typical, 1 / square(std::max(std::exp(lights.quantile(0.95F)) - typical, typical / 2))};
}

bool Exchange::propose(std::initializer_list<int> old, std::initializer_list<const Track*> proposed,
                       FrameSpan redrawn) {
  old_.count = new_.count = 0;
  for (const Track* track : proposed) {
    if (track == nullptr) continue;
    if (!box_.allows(track->place)) return false;
    new_.tracks[new_.count++] = *track;
  }
  log_odds_ = 0;
  for (const int index : old) {
    if (index < 0) continue;
    log_odds_ -= box_[index].log_prior;
    old_indices_[old_.count] = index;
    old_.tracks[old_.count++] = box_[index].track;
  }
  redrawn_ = redrawn;
  if (std::ssize(remembered_) <= box_.size()) remembered_.resize(box_.size() + 1);
  assign_slots();
  for (int frame = changed_.first; frame <= changed_.last; ++frame) measure(frame);

  log_odds_ -= weigh_lights(new_, true);
  for (int i = 0; i < new_.count; ++i) log_odds_ += log_priors_[i] = box_.log_prior(new_.tracks[i]);
  if (!std::isfinite(log_odds_)) return false;
  log_odds_ += misfit(old_) - misfit(new_);
  // No ratio of proposals makes up for this much.
  constexpr float kHopeless = -40;
  if (log_odds_ < kHopeless) return false;
  log_odds_ += weigh_lights(old_, false);
  return true;
}

void Exchange::assign_slots() {
  slot_count_ = old_.count;
  for (int i = 0; i < old_.count; ++i) {
    old_.slots[i] = i;
    patches_[i] = &box_[old_indices_[i]].patch;
  }
  for (int i = 0; i < new_.count; ++i) {
    if (i < old_.count && new_.tracks[i].place == old_.tracks[i].place) {
      new_.slots[i] = i;
      continue;
    }
    box_.patches.draw(new_.tracks[i].place, drawn_[i]);
    patches_[slot_count_] = &drawn_[i];
    new_.slots[i] = slot_count_++;
  }
  // A track that stays in place changes only where it is redrawn, or where the other one lies.
  changed_ = redrawn_.length() > 0 ? redrawn_ : FrameSpan{kMostBlockFrames, -1};
  for (const Side* side : {&old_, &new_}) {
    for (int i = 0; i < side->count; ++i) {
      if (i < new_.count && new_.slots[i] == i && i < old_.count && redrawn_.length() > 0) continue;
      const FrameSpan frames = side->tracks[i].frames;
      changed_ = {std::min(changed_.first, frames.first), std::max(changed_.last, frames.last)};
    }
  }
}

void Exchange::forget() {
  for (uint32_t& version : versions_) ++version;
}

Projection Exchange::project(int slot, int frame) {
  Remembered* known = slot < old_.count ? &remembered_[old_indices_[slot]][frame] : nullptr;
  if (known != nullptr && known->version == versions_[frame]) return known->projection;
  const Projection projection =
      kernels().project_patch(patches_[slot]->row(0), box_.fit.window(frame, *patches_[slot]));
  if (known != nullptr) *known = {projection, versions_[frame]};
  return projection;
}

void Exchange::measure(int frame) {
  std::array<bool, kSlots> lit{};
  for (const Side* side : {&old_, &new_}) {
    for (int i = 0; i < side->count; ++i) lit[side->slots[i]] |= side->is_lit(i, frame);
  }
  Quadratic& form = frames_[frame] = {};
  for (int a = 0; a < slot_count_; ++a) {
    if (!lit[a]) continue;
    const Projection projection = project(a, frame);
    form.pull[a] = projection.on_residual;
    form.gram[a][a] = projection.on_itself;
    for (int b = 0; b < a; ++b) {
      if (lit[b]) form.gram[a][b] = form.gram[b][a] = box_.fit.overlap(frame, *patches_[a], *patches_[b]);
    }
  }
  for (int i = 0; i < old_.count; ++i) {
    if (!old_.is_lit(i, frame)) continue;
    for (int a = 0; a < kSlots; ++a) form.pull[a] += form.gram[i][a] * old_.tracks[i].light[frame];
  }
}

float Exchange::misfit(const Side& side) const {
  double total = 0;
  for (int frame = changed_.first; frame <= changed_.last; ++frame) {
    const Quadratic& form = frames_[frame];
    double first_light = 0;
    for (int i = 0; i < side.count; ++i) {
      if (!side.is_lit(i, frame)) continue;
      const int slot = side.slots[i];
      const double light = side.tracks[i].light[frame];
      total +=
          light * (light * form.gram[slot][slot] / 2 + first_light * form.gram[slot][side.slots[0]] - form.pull[slot]);
      first_light = light;
    }
  }
  return static_cast<float>(total);
}

Exchange::LightPair Exchange::posterior(const Side& side, int frame, std::array<Guess, 2> guesses) const {
  const Quadratic& form = frames_[frame];
  std::array<float, 2> pull{};
  LightPair pair{{}, {1, 1}, 0};
  for (int i = 0; i < 2; ++i) {
    if (!side.is_lit(i, frame)) continue;
    pair.precision[i] = form.gram[side.slots[i]][side.slots[i]] + guesses[i].precision;
    pull[i] = form.pull[side.slots[i]] + guesses[i].precision * guesses[i].mean;
  }
  const float shared = side.is_lit(0, frame) && side.is_lit(1, frame) ? form.gram[side.slots[0]][side.slots[1]] : 0;
  pair.coupling = shared / pair.precision[1];
  if (shared != 0) pair.precision[0] = std::max(pair.precision[0] - shared * pair.coupling, guesses[0].precision);
  pair.mean[0] = (pull[0] - pair.coupling * pull[1]) / pair.precision[0];
  pair.mean[1] = (pull[1] - shared * pair.mean[0]) / pair.precision[1];
  return pair;
}

/// What each track's middle frames say of its rate. It uses no light that is redrawn, so it serves both directions.
std::array<Exchange::Guess, 2> Exchange::guess_rates(const Side& side) const {
  std::array<Guess, 2> rates{broad_, broad_};
  for (int i = 0; i < side.count; ++i) {
    const Track& track = side.tracks[i];
    if (track.frames.length() < 3) continue;
    float sum = broad_.mean * broad_.precision;
    for (int frame = track.frames.first + 1; frame < track.frames.last; ++frame) {
      float light = track.light[frame];
      float variance = 0;
      if (redrawn_.contains(frame)) {
        const LightPair pair = posterior(side, frame, {broad_, broad_});
        light = pair.mean[i];
        variance = 1 / pair.precision[i] + (i == 1 ? square(pair.coupling) / pair.precision[0] : 0);
      }
      const float weight = 1 / (variance + square(box_.priors.flicker * std::max(light, broad_.mean / 2)));
      sum += weight * light;
      rates[i].precision += weight;
    }
    rates[i].mean = sum / rates[i].precision;
  }
  return rates;
}

/// Returns log q of a side's redrawn lights, after drawing them if asked to.
float Exchange::weigh_lights(Side& side, bool draw) {
  if (side.count == 0 || redrawn_.length() <= 0) return 0;
  const std::array<Guess, 2> rates = guess_rates(side);
  float squares = 0;
  float log_scale = 0;
  for (int frame = redrawn_.first; frame <= redrawn_.last; ++frame) {
    std::array<Guess, 2> guesses{broad_, broad_};
    for (int i = 0; i < side.count; ++i) {
      const FrameSpan frames = side.tracks[i].frames;
      if (frames.length() < 3) continue;
      const bool is_end = frame == frames.first || frame == frames.last;
      const float spread = (is_end ? 0.4F : 1.2F * box_.priors.flicker) * rates[i].mean;
      guesses[i] = {(is_end ? 0.5F : 1) * rates[i].mean, 1 / (square(spread) + 2 / rates[i].precision)};
    }
    const LightPair pair = posterior(side, frame, guesses);
    float first_excess = 0;
    for (int i = 0; i < side.count; ++i) {
      if (!side.is_lit(i, frame)) continue;
      float& light = side.tracks[i].light[frame];
      const float mean = pair.mean[i] - pair.coupling * first_excess;
      if (draw) light = mean + draw_normal(box_.random) / std::sqrt(pair.precision[i]);
      first_excess = light - mean;
      squares += pair.precision[i] * square(first_excess);
      log_scale += quick_log(pair.precision[i] / static_cast<float>(2 * kPi));
    }
  }
  return (log_scale - squares) / 2;
}

void Exchange::decide(float log_ratio) {
  if (quick_log(box_.random.uniform()) < log_odds_ + log_ratio) commit();
}

void Exchange::commit() {
  for (int frame = changed_.first; frame <= changed_.last; ++frame) {
    ++versions_[frame];
    std::array<float, kSlots> returned{};
    for (int i = 0; i < 2; ++i) {
      if (old_.is_lit(i, frame)) returned[old_.slots[i]] += old_.tracks[i].light[frame];
      if (new_.is_lit(i, frame)) returned[new_.slots[i]] -= new_.tracks[i].light[frame];
    }
    for (int slot = 0; slot < slot_count_; ++slot) {
      if (returned[slot] == 0) continue;
      const FitWindow under = box_.fit.window(frame, *patches_[slot]);
      kernels().add_patch(patches_[slot]->row(0), under.side, returned[slot], under.residual, under.stride);
    }
  }
  for (int i = 0; i < new_.count; ++i) {
    if (i >= old_.count) box_.append(new_.tracks[i]);
    const int index = i < old_.count ? old_indices_[i] : box_.size() - 1;
    TrackBox::Member& member = box_[index];
    member.track = new_.tracks[i];
    member.momentum.reset();
    member.log_prior = log_priors_[i];
    if (new_.slots[i] >= old_.count) {
      std::swap(member.patch, drawn_[i]);
      remembered_[index] = {};
    }
    box_.refresh(index);
  }
  if (new_.count < old_.count) {
    box_.remove(old_indices_[old_.count - 1]);
    remembered_[old_indices_[old_.count - 1]] = {};
  }
}

}  // namespace sparseloc
