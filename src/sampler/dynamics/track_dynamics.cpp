#include "sampler/dynamics/track_dynamics.h"

#include "core/numeric.h"

namespace sparseloc {
namespace {

/// How far the anchor lies from its track: in pixels, in planes, and in the logarithm of the light.
constexpr float kAnchorPixels = 0.8F;
constexpr float kAnchorPlanes = 3;
constexpr float kAnchorLevel = 0.25F;
/// The longest leapfrog step of a lone track, as a share of its precision. It shrinks with this power of a knot's
/// size.
constexpr float kBoldness = 1.05F;
constexpr float kGroupExponent = 0.2F;

float mean_square_light(const Track& track) {
  float sum = 0;
  for (const float light : track.lights()) sum += square(light);
  return sum / static_cast<float>(track.frames.length());
}

/// A step that would leave the range turns the momentum round instead, which keeps volumes and can be reversed.
void advance_within(float& position, float& momentum, float step, float low, float high) {
  const float next = position + step * momentum;
  if (next > low && next < high) {
    position = next;
  } else {
    momentum = -momentum;
  }
}

}  // namespace

TrackDynamics::TrackDynamics(TrackBox& box) : box_(box), pull_(static_cast<size_t>(square(box.patches.side()))) {}

/// From zero for tracks that hardly feel each other, to one for those that share their light.
float TrackDynamics::closeness(const Anchored& a, const Anchored& b) const {
  // In widths of their spots.
  constexpr float kApart = 3.6F;
  constexpr float kTight = 1.6F;
  if (!a.frames.overlaps(b.frames)) return 0;
  const float width = (a.width + b.width) / 2;
  const float gap =
      std::sqrt(square(a.anchor.x - b.anchor.x) + square(a.anchor.y - b.anchor.y)) - box_.psf.lobe_distance();
  return std::clamp((kApart - gap / width) / (kApart - kTight), 0.0F, 1.0F);
}

void TrackDynamics::run(std::span<const int> group, int steps) {
  constexpr float kLoneSteps = 3;
  Random& random = box_.random;
  anchored_.clear();
  for (const int member : group) {
    const Place place = box_[member].track.place;
    const Place anchor{place.x + kAnchorPixels * random.normal(), place.y + kAnchorPixels * random.normal(),
                       box_.psf.has_depth() ? place.z + kAnchorPlanes * random.normal() : 0};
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
        if (close > 0 && other >= count) std::swap(rest[count++], rest[other]);
      }
    }
    run_knot(rest.first(count), static_cast<int>(std::lerp(kLoneSteps, static_cast<float>(steps), tightest)));
    rest = rest.subspan(count);
  }
}

void TrackDynamics::run_knot(std::span<const Anchored> knot, int steps) {
  if (bodies_.size() < knot.size()) bodies_.resize(knot.size());
  const std::span bodies = std::span(bodies_).first(knot.size());
  // The errors of many bodies add up. A length that varies keeps stiff directions from coming back to their start.
  const float boldness =
      (0.5F + 0.5F * box_.random.uniform()) * kBoldness / std::pow(static_cast<float>(knot.size()), kGroupExponent);
  steps = (2 * steps + box_.random.below(2 * steps + 1) + 1) / 3;
  double rise = 0;
  for (size_t i = 0; i < knot.size(); ++i) {
    launch(bodies[i], knot[i], boldness);
    rise -= own_energy(bodies[i]) - box_[knot[i].member].log_prior;
  }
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
      replace(member.track.frames, bodies[i].track.light, *bodies[i].patch, member.track.light, member.patch);
      continue;
    }
    member.track = bodies[i].track;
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
  body.momentum = {random.normal(), random.normal(), has_depth ? random.normal() : 0};
  body.anchor = anchored.anchor;
  body.anchor_level = quick_log(mean_square_light(track)) / 2 + kAnchorLevel * random.normal();
  box_.priors.find_slopes(track.lights(), &body.prior_slope[track.frames.first]);

  const Box domain = box_.fit.domain();
  box_.patches.draw(
      {std::clamp(body.anchor.x, domain.left, domain.right), std::clamp(body.anchor.y, domain.top, domain.bottom),
       std::clamp(body.anchor.z, 0.0F, box_.psf.last_plane())},
      spare_);
  const float light = std::exp(body.anchor_level);
  // Floats lose the residual beside a light of more than this many times the usual.
  body.most_light = 1000 * light;
  body.anchor_square = square(light);
  const float looseness = track.frames.length() >= 3 ? std::min(box_.priors.flicker, 0.15F) : 0.15F;
  float information = 0;
  for (int frame = track.frames.first; frame <= track.frames.last; ++frame) {
    const float on_light = kernels().project_patch(spare_.row(0), box_.fit.window(frame, spare_)).on_itself;
    information += square(light) * on_light;
    body.light_step[frame] = boldness / std::sqrt(on_light + 1 / square(looseness * light));
    body.light_momentum[frame] = random.normal();
  }
  // A spot's flanks, which show its place, are less noisy than its top.
  information *= 1.3F;
  const DepthPsf::Response& response = box_.psf.at(body.anchor.z);
  const auto step = [&](float to_shift) {
    return boldness / std::sqrt(information * to_shift + 4 / square(box_.psf.sigma()));
  };
  body.step = {step(response.to_right), step(response.to_down),
               has_depth ? boldness / std::sqrt(information * response.to_depth + 1) : 0};
}

/// This and `drift` take each stage for all bodies in turn, so that the processor can overlap their work.
void TrackDynamics::kick(std::span<Body> bodies, float share) {
  for (Body& body : bodies) {
    const Track& track = body.track;
    body.slopes = kernels().pull_on_track(body.cell, body.patch->row(0), track.lights().data(),
                                          box_.fit.windows(track.frames, *body.patch), &body.forces[track.frames.first],
                                          pull_.data());
  }
  const auto phases = static_cast<float>(box_.patches.phases());
  for (Body& body : bodies) {
    const Track& track = body.track;
    const float mean_square = mean_square_light(track);
    // Close to the anchor's force, without a logarithm. Only the energy has to be exact.
    const float anchor_pull =
        (mean_square - body.anchor_square) / ((mean_square + body.anchor_square) * square(kAnchorLevel) * mean_square *
                                              static_cast<float>(track.frames.length()));
    for (int frame = track.frames.first; frame <= track.frames.last; ++frame)
      body.light_momentum[frame] += share * body.light_step[frame] *
                                    (body.forces[frame] + body.prior_slope[frame] - anchor_pull * track.light[frame]);
    // The forces of the density and the depth's prior are too weak to be worth their
    // cost.
    const auto push = [&](float Place::*axis, float force, float stiffness) {
      body.momentum.*axis += share * body.step.*axis * (force + stiffness * (body.anchor.*axis - track.place.*axis));
    };
    push(&Place::x, phases * body.slopes.by_right, 1 / square(kAnchorPixels));
    push(&Place::y, phases * body.slopes.by_down, 1 / square(kAnchorPixels));
    push(&Place::z, body.slopes.by_deep, 1 / square(kAnchorPlanes));
  }
}

/// Returns the rise in minus the log-likelihood.
float TrackDynamics::drift(std::span<Body> bodies) {
  const Box bounds = box_.bounds();
  const float last_plane = box_.psf.last_plane();
  for (Body& body : bodies) {
    Place& place = body.track.place;
    advance_within(place.x, body.momentum.x, body.step.x, bounds.left, bounds.right);
    advance_within(place.y, body.momentum.y, body.step.y, bounds.top, bounds.bottom);
    advance_within(place.z, body.momentum.z, body.step.z, 0, last_plane);
    drift_lights(body);
  }
  for (Body& body : bodies) {
    body.patch_before = std::exchange(body.patch, &body.drawn[body.patch == body.drawn.data() ? 1 : 0]);
    body.cell = box_.patches.cell(body.track.place, *body.patch);
  }
  for (Body& body : bodies) kernels().blend_patch(body.cell, body.patch->side(), body.patch->row(0));
  float rise = 0;
  for (const Body& body : bodies)
    rise += replace(body.track.frames, body.lights_before, *body.patch_before, body.track.light, *body.patch);
  return rise;
}

void TrackDynamics::drift_lights(Body& body) const {
  Track& track = body.track;
  const auto [first, last] = track.frames;
  for (int frame = first; frame <= last; ++frame) {
    body.lights_before[frame] = track.light[frame];
    advance_within(track.light[frame], body.light_momentum[frame], body.light_step[frame], 0, body.most_light);
  }
  if (box_.priors.find_slopes(track.lights(), &body.prior_slope[first])) return;
  // All turn round, but for those that have already done so.
  for (int frame = first; frame <= last; ++frame) {
    if (track.light[frame] != body.lights_before[frame]) body.light_momentum[frame] = -body.light_momentum[frame];
    track.light[frame] = body.lights_before[frame];
  }
}

float TrackDynamics::replace(FrameSpan frames, const FrameValues& from, const PsfPatch& from_patch,
                             const FrameValues& to, const PsfPatch& to_patch) {
  static constexpr FrameValues kDark{};
  const auto exchange = [&](const FrameValues& taken, const PsfPatch& old, const FrameValues& added,
                            const PsfPatch& patch) {
    return kernels().exchange_track(old.row(0), &taken[frames.first], patch.row(0), &added[frames.first],
                                    box_.fit.windows(frames, patch));
  };
  if (from_patch.corner == to_patch.corner) return exchange(from, from_patch, to, to_patch);
  const float rise = exchange(from, from_patch, kDark, from_patch);
  return rise + exchange(kDark, to_patch, to, to_patch);
}

/// The kinetic energy and the anchor's.
double TrackDynamics::own_energy(const Body& body) {
  const Place place = body.track.place;
  double twice = square(body.momentum.x) + square(body.momentum.y) + square(body.momentum.z) +
                 (square(place.x - body.anchor.x) + square(place.y - body.anchor.y)) / square(kAnchorPixels) +
                 square((place.z - body.anchor.z) / kAnchorPlanes) +
                 square((quick_log(mean_square_light(body.track)) / 2 - body.anchor_level) / kAnchorLevel);
  for (int frame = body.track.frames.first; frame <= body.track.frames.last; ++frame)
    twice += square(body.light_momentum[frame]);
  return twice / 2;
}

}  // namespace sparseloc
