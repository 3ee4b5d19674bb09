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

TrackDynamics::TrackDynamics(TrackBox& box)
    : box_(box), spare_(box.patches.side()), pull_(static_cast<size_t>(square(box.patches.side()))) {}

/// From zero for tracks that hardly feel each other, to one for those that share their light.
float TrackDynamics::closeness(const Anchored& a, const Anchored& b) {
  // In widths of their spots.
  constexpr float kApart = 3.6F;
  constexpr float kTight = 1.6F;
  if (!box_[a.member].track.frames.overlaps(box_[b.member].track.frames)) return 0;
  const float width = (box_.psf.at(a.anchor.z).width + box_.psf.at(b.anchor.z).width) / 2;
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
    anchored_.push_back({member,
                         {place.x + kAnchorPixels * random.normal(), place.y + kAnchorPixels * random.normal(),
                          box_.psf.has_depth() ? place.z + kAnchorPlanes * random.normal() : 0}});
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
  while (bodies_.size() < knot.size()) bodies_.emplace_back(spare_.side());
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
    for (Body& body : bodies) kick(body, step == 0 ? 0.5F : 1);
    for (Body& body : bodies) rise += drift(body);
  }
  for (Body& body : bodies) {
    kick(body, 0.5F);
    rise += own_energy(body) - box_.log_prior(body.track);
  }
  const bool accepted = rise < -std::log(box_.random.uniform());

  for (size_t i = 0; i < knot.size(); ++i) {
    TrackBox::Member& member = box_[knot[i].member];
    if (!accepted) {
      replace(bodies[i].track, bodies[i].patch, member.track, member.patch);
      continue;
    }
    member.track = bodies[i].track;
    member.log_prior = box_.log_prior(member.track);
    std::swap(member.patch, bodies[i].patch);
    box_.refresh(knot[i].member);
  }
}

/// Each step is a share of the precision that the track would have alone, at its anchor.
void TrackDynamics::launch(Body& body, const Anchored& anchored, float boldness) {
  const TrackBox::Member& member = box_[anchored.member];
  Random& random = box_.random;
  const Track& track = body.track = member.track;
  const bool has_depth = box_.psf.has_depth();
  body.patch = member.patch;
  body.cell = box_.patches.cell(track.place, body.patch.corner);
  body.momentum = {random.normal(), random.normal(), has_depth ? random.normal() : 0};
  body.anchor = anchored.anchor;
  body.anchor_level = std::log(mean_square_light(track)) / 2 + kAnchorLevel * random.normal();
  box_.priors.log_density(track.lights(), &body.prior_slope[track.frames.first]);

  const Box domain = box_.fit.domain();
  box_.patches.draw(
      {std::clamp(body.anchor.x, domain.left, domain.right), std::clamp(body.anchor.y, domain.top, domain.bottom),
       std::clamp(body.anchor.z, 0.0F, box_.psf.last_plane())},
      spare_);
  const float light = std::exp(body.anchor_level);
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
  const float step = boldness / std::sqrt(information * response.to_shift + 4 / square(box_.psf.sigma()));
  body.step = {step, step, has_depth ? boldness / std::sqrt(information * response.to_depth + 1) : 0};
}

void TrackDynamics::kick(Body& body, float share) {
  const Track& track = body.track;
  const float mean_square = mean_square_light(track);
  const float anchor_pull = (std::log(mean_square) / 2 - body.anchor_level) /
                            (square(kAnchorLevel) * mean_square * static_cast<float>(track.frames.length()));
  for (int frame = track.frames.first; frame <= track.frames.last; ++frame) {
    const float light = track.light[frame];
    const float force = kernels().gather_pull(body.patch.row(0), light, box_.fit.window(frame, body.patch),
                                              frame == track.frames.first, pull_.data());
    body.light_momentum[frame] +=
        share * body.light_step[frame] * (force + body.prior_slope[frame] - anchor_pull * light);
  }
  const PatchSlopes slopes = kernels().patch_slopes(body.cell, spare_.side(), pull_.data());
  const auto phases = static_cast<float>(box_.patches.phases());
  const Place place = track.place;
  const Tangent density = box_.density.at(place.x, place.y);
  body.momentum.x +=
      share * body.step.x *
      (phases * slopes.by_right + density.by_x / density.value + (body.anchor.x - place.x) / square(kAnchorPixels));
  body.momentum.y +=
      share * body.step.y *
      (phases * slopes.by_down + density.by_y / density.value + (body.anchor.y - place.y) / square(kAnchorPixels));
  if (!box_.priors.depth) return;
  body.momentum.z +=
      share * body.step.z *
      (slopes.by_deep + box_.priors.depth->log_slope(place.z) + (body.anchor.z - place.z) / square(kAnchorPlanes));
}

/// Returns the rise in minus the log-likelihood.
float TrackDynamics::drift(Body& body) {
  const Box bounds = box_.bounds();
  Track moved = body.track;
  advance_within(moved.place.x, body.momentum.x, body.step.x, bounds.left, bounds.right);
  advance_within(moved.place.y, body.momentum.y, body.step.y, bounds.top, bounds.bottom);
  advance_within(moved.place.z, body.momentum.z, body.step.z, 0, box_.psf.last_plane());
  drift_lights(body, moved);
  body.cell = box_.patches.cell(moved.place, spare_.corner);
  kernels().blend_patch(body.cell, spare_.side(), spare_.row(0));
  const float rise = replace(body.track, body.patch, moved, spare_);
  body.track = moved;
  std::swap(body.patch, spare_);
  return rise;
}

void TrackDynamics::drift_lights(Body& body, Track& moved) const {
  // Floats lose the residual beside a light of more than this many times the usual.
  const float most = 1000 * std::exp(body.anchor_level);
  const auto [first, last] = moved.frames;
  for (int frame = first; frame <= last; ++frame)
    advance_within(moved.light[frame], body.light_momentum[frame], body.light_step[frame], 0, most);
  if (std::isfinite(box_.priors.log_density(moved.lights(), &body.prior_slope[first]))) return;
  // All turn round, but for those that have already done so.
  for (int frame = first; frame <= last; ++frame) {
    if (moved.light[frame] != body.track.light[frame]) body.light_momentum[frame] = -body.light_momentum[frame];
  }
  moved.light = body.track.light;
}

float TrackDynamics::replace(const Track& from, const PsfPatch& from_patch, const Track& to, const PsfPatch& to_patch) {
  const bool aligned = from_patch.corner == to_patch.corner;
  float rise = 0;
  for (int frame = from.frames.first; frame <= from.frames.last; ++frame) {
    rise += kernels().exchange_patch(from_patch.row(0), from.light[frame], to_patch.row(0),
                                     aligned ? to.light[frame] : 0, box_.fit.window(frame, from_patch));
    if (!aligned)
      rise += kernels().exchange_patch(from_patch.row(0), 0, to_patch.row(0), to.light[frame],
                                       box_.fit.window(frame, to_patch));
  }
  return rise;
}

/// The kinetic energy and the anchor's.
double TrackDynamics::own_energy(const Body& body) {
  const Place place = body.track.place;
  double twice = square(body.momentum.x) + square(body.momentum.y) + square(body.momentum.z) +
                 (square(place.x - body.anchor.x) + square(place.y - body.anchor.y)) / square(kAnchorPixels) +
                 square((place.z - body.anchor.z) / kAnchorPlanes) +
                 square((std::log(mean_square_light(body.track)) / 2 - body.anchor_level) / kAnchorLevel);
  for (int frame = body.track.frames.first; frame <= body.track.frames.last; ++frame)
    twice += square(body.light_momentum[frame]);
  return twice / 2;
}

}  // namespace sparseloc
