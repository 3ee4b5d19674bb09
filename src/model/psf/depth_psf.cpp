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

/// The sum of squares, over the camera's pixels, of what a core of this side leaves out of a plane. With no side, of
/// all its light.
double left_outside(const PsfStack& stack, int plane, int side) {
  const Image& image = stack.planes[plane];
  std::vector<float> kept(image.width());
  for (int i = 0; i < image.width() && side > 0; ++i)
    kept[i] = static_cast<float>(core_taper((i - stack.centre()) * stack.step, side));
  std::vector<float> columns(image.width());
  for (int y = 0; y < image.height(); ++y) {
    for (int x = 0; x < image.width(); ++x) columns[x] += square(image(x, y) * (1 - kept[x] * kept[y]));
  }
  return std::accumulate(columns.begin(), columns.end(), 0.0) * square(stack.step);
}

/// What is left out lags behind the molecule, and the noise has to drown that. So it is held to the same sum of squares
/// for any PSF, which is a larger share of one that is spread out.
int core_side(const PsfStack& stack, DepthPsf::UsualDepths usual, bool has_lobes) {
  constexpr int kLargest = 6 * kBlock;
  constexpr double kMostLeft = 1.5e-4;
  constexpr double kMostShare = 0.15;
  // The depth of a single spot shows mostly in its wings, and so does the place of a wide one, unless neighbours
  // drown them.
  const double most_left = usual.are_reported && !has_lobes ? kMostLeft / (usual.are_sparse ? 8 : 2) : kMostLeft;

  int side = kBlock;
  for (const double share : {usual.low, 0.5, usual.high}) {
    const auto plane = static_cast<int>(std::lround(share * static_cast<double>(stack.planes.size() - 1)));
    const double most = std::min(most_left, kMostShare * left_outside(stack, plane, 0));
    while (side < kLargest && left_outside(stack, plane, side) > most) side += kHalfBlock;
  }
  return side;
}

/// Wider spots change less within a pixel. A table over depth has to fit in the cache, so it gets only as many as keep
/// a straight line between two within 0.3% of the spot's top.
int core_phases(const PsfStack& stack, double fwhm, int side) {
  constexpr double kPerSigma = 6.5;
  const int most = std::max(8 * kBlock / side, 2);
  if (stack.planes.size() == 1) return most;
  return std::clamp(static_cast<int>(std::ceil(kPerSigma * kFwhmPerSigma / fwhm)), std::min(most, 4), most);
}

}  // namespace

DepthPsf::DepthPsf(std::span<const PsfStack> stacks, Zones zones, UsualDepths usual) {
  const PsfStack& stack = stacks[zones.counts.height / 2 * zones.counts.width + zones.counts.width / 2];
  first_z_nm_ = stack.first_z_nm;
  z_step_nm_ = stack.z_step_nm;
  double fwhm = 0;
  int side = 0;
  parallel_both([&] { fwhm = stack.fwhm(); },
                [&] {
                  focus_ = static_cast<float>(stack.sharpest_plane());
                  lobe_distance_ = static_cast<float>(stack.lobe_distance());
                  side = core_side(stack, usual, has_lobes());
                });
  const auto taper = [side](double offset) { return core_taper(offset, side); };
  const auto tabulate_core = [&] {
    core_ = PatchTable(stacks, zones, side, core_phases(stack, fwhm, side), taper);
    if (side == kBlock)
      inner_core_ = core_.middle(kHalfBlock, [](double offset) { return core_taper(offset, kHalfBlock); });
    measure_responses(stack, fwhm);
    compare_depths();
  };
  const auto tabulate_tails = [&] {
    if (stack.planes.size() == 1 && !(left_outside(stack, 0, side) > 1e-8 * left_outside(stack, 0, 0))) return;
    const int tails_side = std::max(round_up(static_cast<int>(2 * stack.radius()), kBlock), side);
    tails_ = PatchTable(stacks, zones, tails_side, side <= 2 * kBlock ? 2 : 1, taper, PatchTable::Part::outside);
  };
  parallel_both(tabulate_core, tabulate_tails);
}

DepthPsf DepthPsf::seen_from(Rect region) const {
  DepthPsf seen = *this;
  seen.core_ = core_.seen_from(region);
  seen.inner_core_ = inner_core_.seen_from(region);
  seen.tails_ = tails_.seen_from(region);
  return seen;
}

void DepthPsf::measure_responses(const PsfStack& stack, double fwhm) {
  const int planes = core_.planes();
  responses_.resize(planes);
  std::vector<Place> to_move(planes);
  parallel_for(planes, [&](int plane) {
    PsfPatch here;
    PsfPatch other;
    const auto z = static_cast<float>(plane);
    core_.draw({0.75F, 0.75F, z}, here);
    const auto distance_to = [&](Place place, float light) {
      core_.draw(place, other);
      float sum = 0;
      for (int y = 0; y < here.side(); ++y) {
        for (int x = 0; x < here.side(); ++x)
          sum += square(light * other.at({here.corner.x + x, here.corner.y + y}) - here.row(y)[x]);
      }
      return sum;
    };
    constexpr float kShift = 0.25F;
    const float to_light = std::max(distance_to({}, 0), 1e-12F);
    const Place move = to_move[plane] = {distance_to({0.75F + kShift, 0.75F, z}, 1) / square(kShift) / to_light,
                                         distance_to({0.75F, 0.75F + kShift, z}, 1) / square(kShift) / to_light,
                                         distance_to({0.75F, 0.75F, std::min(z + 1, last_plane())}, 1) / to_light};
    responses_[plane] = {std::ranges::max(stack.planes[plane]),
                         to_light,
                         std::max(move.x, move.y),
                         0,
                         static_cast<float>(stack.width(plane)),
                         inner_core_.empty() ? 1
                                             : static_cast<float>(left_outside(stack, plane, kHalfBlock) /
                                                                  left_outside(stack, plane, 0)),
                         0,
                         0,
                         1,
                         stack.brightest_offset(plane)};
  });
  const float focus_width = at(focus_).width;
  const auto scale = static_cast<float>(fwhm / kFwhmPerSigma / focus_width);
  for (int plane = 0; plane < planes; ++plane) {
    constexpr int kNearby = 3;
    responses_[plane].width = has_lobes() ? scale * focus_width : scale * responses_[plane].width;
    Response& response = responses_[plane];
    for (int near = std::max(plane - kNearby, 0); near < std::min(plane + kNearby, planes); ++near) {
      response.to_right = std::max(response.to_right, to_move[near].x);
      response.to_down = std::max(response.to_down, to_move[near].y);
      response.to_depth = std::max(response.to_depth, to_move[near].z);
    }
  }
  sigma_ = at(focus_).width;
}

void DepthPsf::compare_depths() {
  constexpr size_t kLeastApart = 5;
  const int side = core_.side();
  std::vector<Image> spots(responses_.size(), Image({side, side}));
  PsfPatch patch;
  for (size_t plane = 0; plane < spots.size(); ++plane) {
    core_.draw({0, 0, static_cast<float>(plane)}, patch);
    Image& spot = spots[plane];
    for (int y = 0; y < side; ++y) {
      for (int x = 0; x < side; ++x) spot(x, y) = patch.at({x - side / 2, y - side / 2});
    }
    const float length = std::sqrt(std::inner_product(spot.begin(), spot.end(), spot.begin(), 1e-30F));
    for (float& value : spot) value /= length;
    for (size_t other = 0; other + kLeastApart <= plane; ++other) {
      const float unlike = 1 - square(std::transform_reduce(spot.begin(), spot.end(), spots[other].begin(), 0.0F));
      for (const size_t one : {plane, other})
        responses_[one].to_other_depths = std::min(responses_[one].to_other_depths, unlike);
    }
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
