#include "calibrate/psf/pupil_fit.h"

#include <numeric>

#include "core/filters.h"
#include "core/linear_algebra.h"
#include "core/log.h"
#include "core/numeric.h"
#include "core/parallel.h"
#include "sampler/consensus/track_kind.h"
#include "sampler/start/plain_spots.h"

namespace sparseloc {
namespace {

constexpr int kTermCount = Pupil::kTerms;
/// Derivatives need not be exact, so they have fewer planes.
constexpr int kDerivativePlanes = 17;

/// The pupil's terms, and then the factors of each term that changes over the field.
constexpr int kUnknownCount = kTermCount + PupilField::kTerms.size() * PupilField::kShapes;
/// In radians: how much such a factor usually is.
constexpr double kFieldSpread = 0.15;

struct NormalEquations {
  explicit NormalEquations(int count = kUnknownCount) : matrix({count, count}), pull(count) {}

  NormalEquations first(int count) const {
    NormalEquations part(count);
    part.matrix = matrix.crop({0, 0, count, count});
    std::copy_n(pull.begin(), count, part.pull.begin());
    return part;
  }
  /// What the best step adds to the log-likelihood.
  double gain() const {
    const std::vector<double> step = solve_symmetric(matrix, pull);
    return std::inner_product(step.begin(), step.end(), pull.begin(), 0.0) / 2;
  }

  Grid<double> matrix;
  std::vector<double> pull;
};

/// Adds the equations of the pupil's terms at one place, where the field's shapes have these values.
void add_at(const PupilField::Shapes& shapes, const NormalEquations& local, NormalEquations& all) {
  std::array<std::pair<int, double>, kUnknownCount> parts{};
  for (int i = 0; i < kUnknownCount; ++i) {
    const size_t extra = i - kTermCount;
    const auto term = i < kTermCount ? i : static_cast<int>(PupilField::kTerms.at(extra / shapes.size()));
    parts.at(i) = {
        term, i < kTermCount ? 1 : shapes.at(extra % shapes.size()) * kFieldSpread / Pupil::kRanges.at(term).spread};
  }
  for (int i = 0; i < kUnknownCount; ++i) {
    all.pull[i] += parts[i].second * local.pull[parts[i].first];
    for (int j = 0; j < kUnknownCount; ++j)
      all.matrix(j, i) += parts[i].second * parts[j].second * local.matrix(parts[j].first, parts[i].first);
  }
}

double spread_of(size_t term, const Pupil& pupil) {
  return Pupil::kRanges.at(term).spread * (term == Pupil::cutoff ? pupil[Pupil::cutoff] / 0.2 : 1);
}

Image difference(Image a, const Image& b, double scale) {
  for (size_t i = 0; i < a.area(); ++i) a[i] = static_cast<float>((a[i] - b[i]) * scale);
  return a;
}

/// What a molecule in one plane can do to its spot without any change of the pupil.
class Mimicry {
 public:
  Mimicry(const PsfStack& stack, int plane, int reach, float noise_over_light) : weights_(stack.planes[plane].size()) {
    const Image& spot = stack.planes[plane];
    const int last = static_cast<int>(stack.planes.size()) - 1;
    shapes_ = {spot, Image(spot.size(), 1e-3F), Image(spot.size()), Image(spot.size()),
               difference(stack.planes[std::min(plane + 1, last)], stack.planes[std::max(plane - 1, 0)], 1)};
    const Rect inside = Rect{stack.centre(), stack.centre(), 1, 1}.grown(std::min(reach, stack.centre() - 1));
    for (int y = inside.y; y < inside.bottom(); ++y) {
      for (int x = inside.x; x < inside.right(); ++x) {
        shapes_[2](x, y) = spot(x + 1, y) - spot(x - 1, y);
        shapes_[3](x, y) = spot(x, y + 1) - spot(x, y - 1);
        weights_(x, y) = 1 / (noise_over_light + std::max(spot(x, y), 0.0F));
      }
    }
    normal_ = Grid<double>({kShapes, kShapes});
    for (int i = 0; i < kShapes; ++i) {
      for (int j = 0; j <= i; ++j) normal_(i, j) = normal_(j, i) = dot(shapes_.at(i), shapes_.at(j));
    }
    // Near the focus a change of depth does next to nothing, and the prior keeps it from making up for anything.
    normal_(kShapes - 1, kShapes - 1) += 0.004 * normal_(0, 0);
  }

  void remove_from(Image& derivative) const {
    std::vector<double> overlaps(kShapes);
    for (int i = 0; i < kShapes; ++i) overlaps[i] = dot(shapes_.at(i), derivative);
    const std::vector<double> shares = solve_symmetric(normal_, overlaps);
    for (int i = 0; i < kShapes; ++i) add_scaled(derivative, shapes_.at(i), static_cast<float>(-shares[i]));
  }

 private:
  static constexpr int kShapes = 5;

  double dot(const Image& a, const Image& b) const {
    // Sums by column, so that the compiler can use vectors.
    std::vector<float> sums(a.width());
    for (int y = 0; y < a.height(); ++y) {
      for (int x = 0; x < a.width(); ++x) sums[x] += weights_.row(y)[x] * a.row(y)[x] * b.row(y)[x];
    }
    return std::accumulate(sums.begin(), sums.end(), 0.0);
  }

  Image weights_;
  std::array<Image, kShapes> shapes_;
  Grid<double> normal_;
};

/// The matrix, which costs the most and only sets the step's length, is taken from one in `stride` of the tracks.
NormalEquations gather_equations(BlockFit& fit, const TrackSampler& chain, const std::vector<PatchTable>& derivatives,
                                 const PupilField& field, Rect part, int stride) {
  const int side = derivatives.front().side();
  const float plane_scale = (kDerivativePlanes - 1) / fit.model().psf.last_plane();
  std::vector<PsfPatch> patches(kTermCount);
  AlignedVector<float> pull(static_cast<size_t>(side) * side);
  AlignedVector<float> weight(pull.size());
  NormalEquations equations;
  int seen = stride / 2;
  for (const Track& track : chain.tracks()) {
    if (!is_well_seen(track, fit) || kind_of(evidence_of(track, fit), chain.priors()) == TrackKind::haze) continue;
    for (int term = 0; term < kTermCount; ++term)
      derivatives[term].draw({track.place.x, track.place.y, std::round(track.place.z * plane_scale)}, patches[term]);
    const float count = seen++ % stride == 0 ? static_cast<float>(stride) : 0;
    std::ranges::fill(weight, 1e-30F);
    std::ranges::fill(pull, 0.0F);
    for (int frame = track.frames.first; frame <= track.frames.last; ++frame) {
      const FitWindow under = fit.window(frame, patches[0]);
      const float light = track.light[frame];
      for (int y = 0; y < side; ++y) {
        const float* own_weight = under.weight + y * under.stride;
        const float* residual = under.residual + y * under.stride;
        for (int x = 0; x < side; ++x) weight[y * side + x] += light * light * own_weight[x];
        for (int x = 0; x < side; ++x) pull[y * side + x] += light * own_weight[x] * residual[x];
      }
    }
    // The frames of a track act as one picture with these weights and this residual.
    for (size_t i = 0; i < pull.size(); ++i) pull[i] /= weight[i];
    const FitWindow joint{pull.data(), weight.data(), side, side};
    NormalEquations local(kTermCount);
    for (int a = 0; a < kTermCount; ++a) {
      const Projection projection = kernels().project_patch(patches[a].row(0), joint);
      local.pull[a] = projection.on_residual;
      local.matrix(a, a) = count * projection.on_itself;
      for (int b = 0; b < a && count > 0; ++b)
        local.matrix(b, a) = local.matrix(a, b) =
            count * kernels().overlap_patches(patches[a].row(0), patches[b].row(0), {}, joint);
    }
    add_at(field.shapes_at(static_cast<double>(track.place.x) + part.x, static_cast<double>(track.place.y) + part.y),
           local, equations);
  }
  return equations;
}

/// Damped until no term moves by more than half of its usual spread.
std::vector<double> bounded_step(NormalEquations equations, const Pupil& pupil) {
  constexpr double kLongestStep = 0.5;
  constexpr int kMostTries = 60;
  std::vector<double> step;
  for (int attempt = 0; attempt < kMostTries; ++attempt) {
    step = solve_symmetric(equations.matrix, equations.pull);
    bool is_fine = true;
    for (int term = 0; term < std::ssize(step); ++term) {
      // A term that presses against its limit is held there, and the others are solved for without it.
      const bool presses = term < kTermCount && ((pupil[term] <= Pupil::kRanges.at(term).low && step[term] < -1e-4) ||
                                                 (pupil[term] >= Pupil::kRanges.at(term).high && step[term] > 1e-4));
      if (!presses && std::abs(step[term]) <= kLongestStep) continue;
      equations.matrix(term, term) *= presses ? 1e4 : 1.05 + 0.02 * attempt;
      is_fine = false;
    }
    if (is_fine) return step;
  }
  return std::vector<double>(step.size());
}

}  // namespace

PupilFit::PupilFit(Pupil start, Rect region, double pixel_size_nm, std::optional<double> fixed_fwhm,
                   std::vector<Pupil::Term> held)
    : pupil_(start),
      start_(start),
      tabulated_(start),
      field_{region},
      pixel_size_nm_(pixel_size_nm),
      fixed_fwhm_(fixed_fwhm),
      held_(std::move(held)),
      speed_(kUnknownCount),
      share_(kUnknownCount, 1) {
  hold_width();
}

void PupilFit::hold_width() {
  for (int round = 0; round < 2 && fixed_fwhm_; ++round) {
    const Pupil::Range& range = Pupil::kRanges[Pupil::cutoff];
    const double ratio = pupil_.stack(pixel_size_nm_, 9, 0.4).fwhm() / *fixed_fwhm_;
    pupil_[Pupil::cutoff] = std::clamp(pupil_[Pupil::cutoff] * ratio, range.low, range.high);
  }
}

/// A movie cannot tell a shift of the PSF from one of all its molecules, so the centre is where plain spots have it.
/// Under coma that depends on the depth, so it is taken at the molecules' own, within the middle half of the planes.
void PupilFit::hold_centre(const Histogram& depths) {
  constexpr int kLast = 8;
  const PsfStack stack = pupil_.stack(pixel_size_nm_, kLast + 1, pupil_.reach / 2);
  Image spot(stack.planes.front().size());
  for (const float share : {0.1F, 0.3F, 0.5F, 0.7F, 0.9F}) {
    const float plane = kLast * std::clamp(2 * depths.quantile(share) / depths.high() - 0.5F, 0.0F, 1.0F);
    const int below = std::min(static_cast<int>(plane), kLast - 1);
    add_scaled(spot, stack.planes[below], static_cast<float>(below + 1) - plane);
    add_scaled(spot, stack.planes[below + 1], plane - static_cast<float>(below));
  }
  const double middle = stack.centre() + 0.5;
  const auto plain = fit_plain_spot(spot, {middle, middle, 0, 1.2 * stack.width(stack.sharpest_plane()) / stack.step});
  if (plain)
    pupil_.tilt = {pupil_.tilt[0] - (plain->x - middle) * stack.step,
                   pupil_.tilt[1] - (plain->y - middle) * stack.step};
}

void PupilFit::tabulate_derivatives(const Chains& chains, float noise_over_light) {
  constexpr double kStep = 0.05;
  const auto stack_of = [&](const Pupil& pupil) {
    return pupil.stack(pixel_size_nm_, kDerivativePlanes, pupil.reach, pupil_[Pupil::cutoff]);
  };
  tabulated_ = pupil_;
  const PsfStack here = stack_of(pupil_);
  const int side = std::min(2 * chains.model.psf.core().side(), chains.model.psf.tails().side());
  std::vector<std::optional<Mimicry>> mimicry(kDerivativePlanes);
  parallel_for(kDerivativePlanes, [&](int plane) {
    mimicry[plane].emplace(here, plane, static_cast<int>(side / 2.0 / here.step), noise_over_light);
  });
  derivatives_.resize(kTermCount);
  parallel_for(kTermCount, [&](size_t term) {
    Pupil moved = pupil_;
    moved[term] += (term == Pupil::aperture ? -kStep : kStep) * spread_of(term, start_);
    PsfStack derivative = stack_of(moved);
    for (int plane = 0; plane < kDerivativePlanes; ++plane) {
      Image& image = derivative.planes[plane];
      image = difference(std::move(image), here.planes[plane], spread_of(term, start_) / (moved[term] - pupil_[term]));
      mimicry[plane]->remove_from(image);
    }
    derivatives_[term] = PatchTable({&derivative, 1}, {}, side, 2);
  });
}

bool PupilFit::are_derivatives_stale() const {
  // In usual spreads of a term.
  constexpr double kFar = 0.3;
  double moved = 0;
  for (size_t term = 0; term < kTermCount; ++term)
    moved = std::max(moved, std::abs(pupil_[term] - tabulated_[term]) / spread_of(term, start_));
  return derivatives_.empty() || moved > kFar;
}

bool PupilFit::step(Chains& chains) {
  constexpr int kStepsPerTable = 3;
  // The residuals of a track's frames are not as independent as the equations take them to be.
  constexpr double kPriorWeight = 4;
  // One sample's noise alone promises about this much in the log-likelihood, and more where the model is not exact.
  constexpr double kIdleGain = 12;
  constexpr double kIdleGainPerTrack = 0.025;
  if (steps_++ % kStepsPerTable == 0 && are_derivatives_stale()) {
    const NoiseModel& noise = chains.model.noise;
    const float level = quantile(chains.fit(0).background(0).values(), 0.5);
    const double shot = std::max(noise.slope * std::exp(chains.priors.any_frame.quantile(0.7F)), 1e-30);
    tabulate_derivatives(chains, static_cast<float>(std::min(noise.variance(level) / shot, 1.0)));
  }
  constexpr int64_t kTracksForMatrix = 500;
  const auto stride = static_cast<int>(std::max<int64_t>(chains.tracks() / kTracksForMatrix, 1));
  std::vector<NormalEquations> parts(chains.count());
  parallel_for(chains.count(), [&](int i) {
    parts[i] = gather_equations(chains.fit(i), chains.sampler(i), derivatives_, field_, chains.piece(i).part, stride);
  });
  NormalEquations all;
  for (const NormalEquations& part : parts) {
    std::ranges::transform(all.matrix, part.matrix, all.matrix.begin(), std::plus<>());
    std::ranges::transform(all.pull, part.pull, all.pull.begin(), std::plus<>());
  }
  for (int i = 0; i < kUnknownCount; ++i) {
    const size_t extra = i - kTermCount;
    all.matrix(i, i) = 1.003 * all.matrix(i, i) + kPriorWeight;
    all.pull[i] -= kPriorWeight *
                   (i < kTermCount ? (pupil_[i] - start_[i]) / spread_of(i, start_)
                                   : field_.factors.at(extra / PupilField::kShapes).at(extra % PupilField::kShapes) /
                                         kFieldSpread);
  }
  for (const Pupil::Term term : held_) all.matrix(static_cast<int>(term), static_cast<int>(term)) *= 1e12;
  const double idle_gain = kIdleGain + kIdleGainPerTrack * static_cast<double>(chains.tracks());
  // Early on, the residuals are mostly those of a wrong mean pupil, and one that no pupil quite matches always promises
  // a little for the field.
  const double flat_gain = all.first(kTermCount).gain();
  const double field_gain = all.gain() - flat_gain;
  varies_ |= steps_ > kStepsPerTable && field_gain > 3 * kIdleGain + 0.275 * static_cast<double>(chains.tracks()) &&
             field_gain > flat_gain;
  const std::vector<double> step = bounded_step(varies_ ? all : all.first(kTermCount), pupil_);
  const double gain = std::inner_product(step.begin(), step.end(), all.pull.begin(), 0.0) / 2;
  log_debug("  the next step promises {:.1f}, of which the field {:.1f}{}", gain, field_gain,
            varies_ ? "" : " is not used");
  idle_steps_ = gain < (varies_ ? 2 : 1) * idle_gain ? idle_steps_ + 1 : 0;
  advance(step);
  hold_width();
  if (!chains.model.measures_depth && chains.priors.depth) hold_centre(*chains.priors.depth);
  chains.model.psf =
      field_.tabulate(pupil_, pixel_size_nm_, 1, chains.priors.usual_depths(chains.model.measures_depth));
  return idle_steps_ >= 3;
}

void PupilFit::advance(const std::vector<double>& step) {
  // Neighbours answer too, and a share of a step keeps the noise of one sample from throwing the pupil about.
  constexpr double kMostShare = 0.8;
  constexpr double kLeastShare = 0.25;
  constexpr double kMomentum = 0.55;
  for (size_t i = 0; i < step.size(); ++i) {
    // False molecules make up for much of the pupil's error, and go only slowly. Steps that keep their way gather
    // speed, and a term that swings to and fro is calmed.
    const double agreement = speed_[i] * step[i];
    share_[i] = std::clamp(share_[i] * (agreement < 0 ? 0.6 : 1.15), kLeastShare, kMostShare);
    speed_[i] = share_[i] * step[i] + (agreement > 0 ? kMomentum * share_[i] / kMostShare * speed_[i] : 0);
    if (i < kTermCount) {
      pupil_[i] =
          std::clamp(pupil_[i] + speed_[i] * spread_of(i, start_), Pupil::kRanges.at(i).low, Pupil::kRanges.at(i).high);
      continue;
    }
    double& factor =
        field_.factors.at((i - kTermCount) / PupilField::kShapes).at((i - kTermCount) % PupilField::kShapes);
    factor = std::clamp(factor + speed_[i] * kFieldSpread, -PupilField::kLargestFactor, PupilField::kLargestFactor);
  }
}

}  // namespace sparseloc
