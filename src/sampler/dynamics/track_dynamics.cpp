#include "sampler/dynamics/track_dynamics.h"

#include "core/numeric.h"

namespace sparseloc {
namespace {

/// How far the anchor lies from its track: in widths of the PSF, in planes, and in the logarithm of the light.
constexpr float kAnchorSigmas = 0.7F;
constexpr float kAnchorPlanes = 1.3F;
constexpr float kAnchorLevel = 0.17F;
/// The longest leapfrog step of a lone track, as a share of its precision. It shrinks with this power of a knot's
/// size.
constexpr float kBoldness = 1;
constexpr float kGroupExponent = 0.22F;
/// The share of its momentum that a track takes into its next trajectory.
constexpr float kPersistence = 0.6F;

/// Most tracks of a crowd have one frame, for which setting up a loop costs more than its work.
template <typename Visit>
[[gnu::always_inline]] inline void for_each_frame(FrameSpan frames, Visit visit) {
  if (frames.first == frames.last) return visit(frames.first);
  for (int frame = frames.first; frame <= frames.last; ++frame) visit(frame);
}

[[gnu::always_inline]] inline float sum_of_squares(const Track& track) {
  float sum = 0;
  for_each_frame(track.frames, [&](int frame) { sum += square(track.light[frame]); });
  return sum;
}

[[gnu::always_inline]] inline float level_of(const Track& track) {
  return quick_log(sum_of_squares(track) / static_cast<float>(track.frames.length())) / 2;
}

FourFloats lanes_of(Place place) { return FourFloats{place.x, place.y, place.z, 0}; }

/// A step that would leave the range turns the momentum round instead, which keeps volumes and can be reversed.
template <typename Values>
void advance_within(Values& position, Values& momentum, Values step, Values low, Values high) {
  const Values next = position + step * momentum;
  const auto is_inside = next > low && next < high;
  position = is_inside ? next : position;
  momentum = is_inside ? momentum : -momentum;
}

/// A lone track's place is known to one part in `sharpness` of its width, and the gap within a close pair only to about
/// the root of that. So the brighter a knot is, the more steps it needs to get across.
int steps_for(int usual_steps, float tightness, float sharpness) {
  constexpr float kLoneSteps = 3;
  constexpr float kUsualSharpness = 20;
  const float factor = std::clamp(std::sqrt(sharpness / kUsualSharpness), 0.4F, 2.5F);
  return static_cast<int>(std::lerp(kLoneSteps, factor * static_cast<float>(usual_steps), tightness));
}

}  // namespace

TrackDynamics::TrackDynamics(TrackBox& box)
    : box_(box),
      anchor_pixels_(kAnchorSigmas * box.psf.sigma()),
      stiffness_(lanes_of({1 / square(anchor_pixels_), 1 / square(anchor_pixels_), 1 / square(kAnchorPlanes)})),
      least_single_light_(std::exp(box.priors.single.low())),
      pull_(static_cast<size_t>(square(box.patches.side()))) {}

/// From zero for tracks that hardly feel each other, to one for those that share their light.
[[gnu::always_inline]] inline float TrackDynamics::closeness(const Anchored& a, const Anchored& b) const {
  // In widths of their spots.
  constexpr float kApart = 3;
  constexpr float kTight = 2;
  const float width = (a.width + b.width) / 2;
  const float squared = square(a.anchor.x - b.anchor.x) + square(a.anchor.y - b.anchor.y);
  const float gap = std::sqrt(squared) - box_.psf.lobe_distance();
  // Without a branch, which could not be predicted.
  const int shared = std::min(a.frames.last, b.frames.last) - std::max(a.frames.first, b.frames.first) + 1;
  return std::max(std::min((kApart - gap / width) / (kApart - kTight), static_cast<float>(std::min(shared, 1))), 0.0F);
}

void TrackDynamics::run(std::span<const int> group, int steps) {
  Random& random = box_.random;
  anchored_.clear();
  for (const int member : group) {
    const Place place = box_[member].track.place;
    const Place anchor{place.x + anchor_pixels_ * draw_normal(random), place.y + anchor_pixels_ * draw_normal(random),
                       box_.psf.has_depth() ? place.z + kAnchorPlanes * draw_normal(random) : 0};
    anchored_.push_back({member, anchor, box_[member].track.frames, box_.psf.at(anchor.z).width});
  }
  // A knot grows at the front of those that are left.
  for (std::span<Anchored> rest = anchored_; !rest.empty();) {
    size_t count = 1;
    float tightest = 0;
    for (size_t i = 0; i < count; ++i) {
      for (size_t other = i + 1; other < rest.size(); ++other) {
        const float close = closeness(rest[i], rest[other]);
        tightest = std::max(tightest, close);
        if (other >= count && close > 0) std::swap(rest[count++], rest[other]);
      }
    }
    run_knot(rest.first(count), steps, tightest);
    rest = rest.subspan(count);
  }
}

void TrackDynamics::run_knot(std::span<const Anchored> knot, int usual_steps, float tightness) {
  if (bodies_.size() < knot.size()) bodies_.resize(knot.size());
  const std::span bodies = std::span(bodies_).first(knot.size());
  // The errors of many bodies add up. A length that varies keeps stiff directions from coming back to their start.
  const float boldness =
      (0.7F + 0.3F * box_.random.uniform()) * kBoldness / std::pow(static_cast<float>(knot.size()), kGroupExponent);
  double rise = 0;
  float sharpness = 0;
  for (size_t i = 0; i < knot.size(); ++i) {
    launch(bodies[i], knot[i], boldness);
    rise -= own_energy(bodies[i]) - box_[knot[i].member].log_prior;
    sharpness += 2 * boldness * knot[i].width / (bodies[i].step[0] + bodies[i].step[1]);
  }
  int steps = steps_for(usual_steps, tightness, sharpness / static_cast<float>(knot.size()));
  steps = (2 * steps + box_.random.below(2 * steps + 1) + 1) / 3;
  for (int step = 0; step < steps; ++step) {
    kick(bodies, step == 0 ? 0.5F : 1);
    rise += drift(bodies);
  }
  kick(bodies, 0.5F);
  for (Body& body : bodies) {
    body.log_prior = box_.log_prior(body.track);
    rise += own_energy(body) - body.log_prior;
  }
  const bool accepted = rise < -quick_log(box_.random.uniform());

  for (size_t i = 0; i < knot.size(); ++i) {
    TrackBox::Member& member = box_[knot[i].member];
    if (!accepted) {
      box_.fit.relight(*bodies[i].patch, member.track.frames, bodies[i].track.light, kNoLight);
      box_.fit.relight(member.patch, member.track.frames, kNoLight, member.track.light);
      continue;
    }
    member.track = bodies[i].track;
    member.momentum = momentum_of(bodies[i], 1);
    member.log_prior = bodies[i].log_prior;
    if (bodies[i].patch != &member.patch) std::swap(member.patch, *bodies[i].patch);
    box_.refresh(knot[i].member);
  }
}

/// Each step is a share of the precision that the track would have alone, at its anchor.
void TrackDynamics::launch(Body& body, const Anchored& anchored, float boldness) {
  TrackBox::Member& member = box_[anchored.member];
  Random& random = box_.random;
  const Track& track = body.track = member.track;
  const bool has_depth = box_.psf.has_depth();
  body.patch = &member.patch;
  body.cell = box_.patches.cell(track.place, member.patch);
  const Place anchor = anchored.anchor;
  body.place = lanes_of(track.place);
  body.momentum = lanes_of({draw_normal(random), draw_normal(random), has_depth ? draw_normal(random) : 0});
  body.anchor = lanes_of(anchor);
  body.anchor_level = level_of(track) + kAnchorLevel * draw_normal(random);
  if (track.frames.length() == 1) {
    body.prior_slope[track.frames.first] = box_.priors.rough_single_slope(track.light[track.frames.first]);
  } else {
    box_.priors.find_slopes(track.lights(), &body.prior_slope[track.frames.first]);
  }

  const Box domain = box_.fit.domain();
  TableCell nearby = box_.patches.cell(
      {std::clamp(anchor.x, domain.left, domain.right), std::clamp(anchor.y, domain.top, domain.bottom),
       std::clamp(anchor.z, 0.0F, box_.psf.last_plane())},
      spare_);
  // One corner is near enough, and a quarter as much to fetch.
  nearby.corners.fill(nearby.corners[0]);
  kernels().blend_patch(nearby, spare_.side(), spare_.row(0));
  const float light = std::exp(body.anchor_level);
  // Floats lose the residual beside a light of more than this many times the usual.
  body.most_light = 1000 * light;
  body.least_light = track.frames.length() == 1 ? least_single_light_ : 0;
  body.anchor_squares = static_cast<float>(track.frames.length()) * square(light);
  const float looseness = track.frames.length() >= 3 ? std::min(box_.priors.flicker, 0.15F) : 0.15F;
  float information = 0;
  for (int frame = track.frames.first; frame <= track.frames.last; ++frame) {
    const float on_light = kernels().project_patch(spare_.row(0), box_.fit.window(frame, spare_)).on_itself;
    information += square(light) * on_light;
    body.light_step[frame] = boldness / std::sqrt(on_light + 1 / square(looseness * light));
    body.light_momentum[frame] = draw_normal(random);
  }
  if (const auto& kept = member.momentum) {
    const auto mix = [&](float fresh, size_t lane) {
      return kPersistence * (*kept)[lane] + std::sqrt(1 - square(kPersistence)) * fresh;
    };
    for (size_t axis = 0; axis < 3; ++axis) body.momentum[axis] = mix(body.momentum[axis], axis);
    body.light_momentum[track.frames.first] = mix(body.light_momentum[track.frames.first], 3);
  }
  // This stands if the trajectory is refused.
  member.momentum = momentum_of(body, -1);
  // A spot's flanks, which show its place, are less noisy than its top.
  information *= 1.3F;
  const DepthPsf::Response& response = box_.psf.at(anchor.z);
  const auto step = [&](float to_shift) {
    return boldness / std::sqrt(information * to_shift + 4 / square(box_.psf.sigma()));
  };
  body.step = lanes_of({step(response.to_right), step(response.to_down),
                        has_depth ? boldness / std::sqrt(information * response.to_depth + 1) : 0});
}

std::array<float, 4> TrackDynamics::momentum_of(const Body& body, float sign) {
  const FourFloats of_place = sign * body.momentum;
  return {of_place[0], of_place[1], of_place[2], sign * body.light_momentum[body.track.frames.first]};
}

/// This and `drift` take each stage for all bodies in turn, so that the processor can overlap their work.
void TrackDynamics::kick(std::span<Body> bodies, float share) {
  const auto pull_on_track = kernels().pull_on_track;
  for (Body& body : bodies) {
    const Track& track = body.track;
    body.slopes =
        pull_on_track(body.cell, body.patch->row(0), track.lights().data(), box_.fit.windows(track.frames, *body.patch),
                      &body.forces[track.frames.first], pull_.data());
  }
  const auto phases = static_cast<float>(box_.patches.phases());
  for (Body& body : bodies) {
    const Track& track = body.track;
    const float squares = sum_of_squares(track);
    // Close to the anchor's force, without a logarithm. Only the energy has to be exact.
    const float anchor_pull =
        (squares - body.anchor_squares) / ((squares + body.anchor_squares) * square(kAnchorLevel) * squares);
    for_each_frame(track.frames, [&](int frame) {
      body.light_momentum[frame] += share * body.light_step[frame] *
                                    (body.forces[frame] + body.prior_slope[frame] - anchor_pull * track.light[frame]);
    });
    FourFloats force{phases * body.slopes.by_right, phases * body.slopes.by_down, body.slopes.by_deep, 0};
    // Faint spots over depth roam so far that they feel the priors. For others, those forces are not worth their cost.
    if (box_.priors.depth) {
      const auto [right, down] = box_.density.log_slopes(track.place.x, track.place.y);
      force += FourFloats{right, down, box_.priors.depth->log_slope(track.place.z), 0};
    }
    body.momentum += share * body.step * (force + stiffness_ * (body.anchor - body.place));
  }
}

/// Returns the rise in minus the log-likelihood.
float TrackDynamics::drift(std::span<Body> bodies) {
  const Box bounds = box_.bounds();
  const FourFloats low = lanes_of({bounds.left, bounds.top, 0});
  const FourFloats high = lanes_of({bounds.right, bounds.bottom, box_.psf.last_plane()});
  for (Body& body : bodies) {
    advance_within(body.place, body.momentum, body.step, low, high);
    body.track.place = {body.place[0], body.place[1], body.place[2]};
  }
  for (Body& body : bodies) drift_lights(body);
  for (Body& body : bodies) {
    body.patch_before = std::exchange(body.patch, &body.drawn[body.patch == body.drawn.data() ? 1 : 0]);
    body.cell = box_.patches.cell(body.track.place, *body.patch);
  }
  const auto shift_track = kernels().shift_track;
  float rise = 0;
  for (const Body& body : bodies) {
    const FrameSpan frames = body.track.frames;
    const bool stays = body.patch_before->corner == body.patch->corner;
    if (!stays) rise += box_.fit.relight(*body.patch_before, frames, body.lights_before, kNoLight);
    rise += shift_track(body.patch_before->row(0), &(stays ? body.lights_before : kNoLight)[frames.first], body.cell,
                        body.patch->row(0), body.track.lights().data(), box_.fit.windows(frames, *body.patch));
  }
  return rise;
}

[[gnu::always_inline]] inline void TrackDynamics::drift_lights(Body& body) const {
  Track& track = body.track;
  const auto [first, last] = track.frames;
  for_each_frame(track.frames, [&](int frame) {
    body.lights_before[frame] = track.light[frame];
    advance_within(track.light[frame], body.light_momentum[frame], body.light_step[frame], body.least_light,
                   body.most_light);
  });
  if (first == last) {
    body.prior_slope[first] = box_.priors.rough_single_slope(track.light[first]);
    return;
  }
  if (box_.priors.find_slopes(track.lights(), &body.prior_slope[first])) return;
  // All turn round, but for those that have already done so.
  for (int frame = first; frame <= last; ++frame) {
    if (track.light[frame] != body.lights_before[frame]) body.light_momentum[frame] = -body.light_momentum[frame];
    track.light[frame] = body.lights_before[frame];
  }
}

/// The kinetic energy and the anchor's.
double TrackDynamics::own_energy(const Body& body) const {
  const FourFloats offset = body.place - body.anchor;
  const FourFloats of_place = body.momentum * body.momentum + stiffness_ * offset * offset;
  double twice =
      of_place[0] + of_place[1] + of_place[2] + square((level_of(body.track) - body.anchor_level) / kAnchorLevel);
  for_each_frame(body.track.frames, [&](int frame) { twice += square(body.light_momentum[frame]); });
  return twice / 2;
}

}  // namespace sparseloc
