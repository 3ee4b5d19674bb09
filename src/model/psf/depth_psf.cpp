#include "model/psf/depth_psf.h"

#include "core/numeric.h"
#include "core/parallel.h"

namespace sparseloc {
namespace {

/// One inside, and falling smoothly to zero at a patch's edge.
double core_taper(double offset, int side) {
  constexpr double kSlopeShare = 0.3;
  const double inwards = (1 - std::abs(offset) / (side / 2.0)) / kSlopeShare;
  return square(std::sin(kPi / 2 * std::clamp(inwards, 0.0, 1.0)));
}

/// The share of a plane's sum of squares that a core of this side leaves out.
double left_outside(const PsfStack& stack, int plane, int side) {
  const Image& image = stack.planes[plane];
  std::vector<double> kept(image.width());
  for (int i = 0; i < image.width(); ++i) kept[i] = core_taper((i - stack.centre()) * stack.step, side);
  double outside = 0;
  double all = 0;
  for (int y = 0; y < image.height(); ++y) {
    for (int x = 0; x < image.width(); ++x) {
      outside += square(image(x, y) * (1 - kept[x] * kept[y]));
      all += square(image(x, y));
    }
  }
  return outside / all;
}

int core_side(const PsfStack& stack, int focus) {
  constexpr int kLargest = 6 * kBlock;
  const int last = static_cast<int>(stack.planes.size()) - 1;
  int side = kBlock;
  while (side < kLargest &&
         (left_outside(stack, focus, side) > 0.003 ||
          std::max(left_outside(stack, last / 6, side), left_outside(stack, last - last / 6, side)) > 0.15))
    side += kBlock;
  return side;
}

/// Wider spots change less within a pixel. A table over depth has to fit in the cache, so it gets only as many as keep
/// a straight line between two within 0.3% of the spot's top.
int core_phases(const PsfStack& stack, int side) {
  constexpr double kPerSigma = 6.5;
  const int most = std::max(8 * kBlock / side, 2);
  if (stack.planes.size() == 1) return most;
  return std::clamp(static_cast<int>(std::ceil(kPerSigma * kFwhmPerSigma / stack.fwhm())), std::min(most, 4), most);
}

}  // namespace

DepthPsf::DepthPsf(std::span<const PsfStack> stacks, Zones zones) {
  const PsfStack& stack = stacks[zones.counts.height / 2 * zones.counts.width + zones.counts.width / 2];
  focus_ = static_cast<float>(stack.sharpest_plane());
  lobe_distance_ = static_cast<float>(stack.lobe_distance());
  first_z_nm_ = stack.first_z_nm;
  z_step_nm_ = stack.z_step_nm;
  const int side = core_side(stack, static_cast<int>(focus_));
  const auto taper = [side](double offset) { return core_taper(offset, side); };
  core_ = PatchTable(stacks, zones, side, core_phases(stack, side), taper);
  if (side == kBlock)
    inner_core_ = core_.middle(kHalfBlock, [](double offset) { return core_taper(offset, kHalfBlock); });
  if (stack.planes.size() > 1 || left_outside(stack, 0, side) > 1e-8) {
    const int tails_side = std::max(round_up(static_cast<int>(2 * stack.radius()), kBlock), side);
    tails_ = PatchTable(stacks, zones, tails_side, side == kBlock ? 2 : 1, taper, PatchTable::Part::outside);
  }
  measure_responses(stack);
}

DepthPsf DepthPsf::seen_from(Rect region) const {
  DepthPsf seen = *this;
  seen.core_ = core_.seen_from(region);
  seen.inner_core_ = inner_core_.seen_from(region);
  seen.tails_ = tails_.seen_from(region);
  return seen;
}

void DepthPsf::measure_responses(const PsfStack& stack) {
  const int planes = core_.planes();
  responses_.resize(planes);
  std::vector<float> to_depth(planes);
  parallel_for(planes, [&](int plane) {
    PsfPatch here(core_.side());
    PsfPatch other(core_.side());
    const auto z = static_cast<float>(plane);
    core_.draw({0.75F, 0.75F, z}, here);
    const auto distance_to = [&](Place place, float light) {
      core_.draw(place, other);
      float sum = 0;
      for (int y = 0; y < here.side(); ++y) {
        for (int x = 0; x < here.side(); ++x) sum += square(light * other.row(y)[x] - here.row(y)[x]);
      }
      return sum;
    };
    constexpr float kShift = 0.25F;
    const float to_light = std::max(distance_to({}, 0), 1e-12F);
    const float to_shift =
        std::max(distance_to({0.75F + kShift, 0.75F, z}, 1), distance_to({0.75F, 0.75F + kShift, z}, 1));
    to_depth[plane] = distance_to({0.75F, 0.75F, std::min(z + 1, last_plane())}, 1) / to_light;
    responses_[plane] = {std::ranges::max(stack.planes[plane]),
                         to_light,
                         to_shift / square(kShift) / to_light,
                         0,
                         static_cast<float>(stack.width(plane)),
                         inner_core_.empty() ? 1 : static_cast<float>(left_outside(stack, plane, kHalfBlock)),
                         stack.brightest_offset(plane)};
  });
  const float focus_width = sigma();
  const auto scale = static_cast<float>(stack.fwhm() / kFwhmPerSigma / sigma());
  for (int plane = 0; plane < planes; ++plane) {
    constexpr int kNearby = 3;
    responses_[plane].width = has_lobes() ? scale * focus_width : scale * responses_[plane].width;
    responses_[plane].to_depth = *std::max_element(to_depth.begin() + std::max(plane - kNearby, 0),
                                                   to_depth.begin() + std::min(plane + kNearby, planes));
  }
}

float DepthPsf::ring_radius() const {
  double radius = 0;
  for (const Response& response : responses_) radius = std::max(radius, std::hypot(response.top.x, response.top.y));
  return static_cast<float>(radius);
}

float DepthPsf::width(float z) const {
  const float below = std::floor(z);
  return std::lerp(at(below).width, at(below + 1).width, z - below);
}

}  // namespace sparseloc
