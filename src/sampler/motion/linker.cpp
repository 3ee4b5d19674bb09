#include "sampler/motion/linker.h"

#include <numeric>

#include "core/assignment.h"
#include "sampler/consensus/track_consensus.h"
#include "sampler/consensus/track_kind.h"

namespace sparseloc {
namespace {

float x_of(const Sighting& sighting) { return sighting.whole.molecule.x; }

float gap_between(const Estimate& a, const Estimate& b) {
  return std::sqrt(square(a.molecule.x - b.molecule.x) + square(a.molecule.y - b.molecule.y));
}

/// `others` are in order of x.
template <typename Visit>
void for_each_near(const Sighting& own, const std::vector<Sighting>& others, float reach, Visit visit) {
  for (auto other = std::ranges::lower_bound(others, x_of(own) - reach, {}, x_of);
       other != others.end() && x_of(*other) < x_of(own) + reach; ++other) {
    if (gap_between(own.whole, other->whole) < reach) visit(static_cast<int>(other - others.begin()));
  }
}

class Linker {
 public:
  /// An empty frame at each end spares the others a special case.
  Linker(const ByFrame<Estimate>& pieces, const MovingModel& model) : model_(model), frames_(pieces.size() + 2) {
    for (size_t frame = 1; frame <= pieces.size(); ++frame) {
      for (const Estimate& piece : pieces[frame - 1]) frames_[frame].push_back(model.sighting_of({piece}));
      std::ranges::stable_sort(frames_[frame], {}, x_of);
      link(frame - 1);
    }
  }

  ByFrame<Sighting> run() && {
    constexpr int kSweeps = 4;
    const size_t count = frames_.size() - 2;
    for (int sweep = 0; sweep < kSweeps; ++sweep) {
      for (size_t i = 0; i < count; ++i) {
        const size_t frame = sweep % 2 == 0 ? count - i : i + 1;
        weighs_links_ = sweep > 0;
        regroup(frame);
        link(frame - 1);
        link(frame);
      }
    }
    return {std::make_move_iterator(frames_.begin() + 1), std::make_move_iterator(frames_.end() - 1)};
  }

 private:
  /// The places in a frame of one or two sightings that may be replaced.
  using Slots = std::array<int, 2>;

  /// Links a frame to the next.
  void link(size_t frame) {
    std::vector<Sighting>& earlier = frames_[frame];
    std::vector<Sighting>& later = frames_[frame + 1];
    const StepMixture& steps = model_.steps();
    std::vector<Offer> offers;
    for (uint32_t i = 0; i < earlier.size(); ++i) {
      for_each_near(earlier[i], later, model_.longest_step(), [&](uint32_t j) {
        if (const double gain = model_.log_odds_of_link(earlier[i], later[j]); gain > 0) offers.push_back({i, j, gain});
      });
    }
    for (Sighting& a : earlier) std::tie(a.after, a.future) = std::pair(-1, a.with_shape(steps.shares));
    for (Sighting& b : later) std::tie(b.before, b.past) = std::pair(-1, b.with_shape(steps.shares));
    for (const Offer& offer : pair_best(offers)) {
      Sighting& a = earlier[offer.first];
      Sighting& b = later[offer.second];
      a.after = static_cast<int>(offer.second);
      b.before = static_cast<int>(offer.first);
      const StepMixture::States densities = StepMixture::densities(model_.step_between(a.whole, b.whole));
      a.future = a.with_shape(steps.beyond(b.future, densities));
      b.past = b.with_shape(steps.beyond(a.past, densities));
    }
  }

  /// Gives one or two sightings that would take the `slots` their best links on one side, among those that no other
  /// has. Returns what those gain.
  double link_aside(std::span<Sighting> some, size_t frame, Slots slots, bool forwards) const {
    if (frame == (forwards ? frames_.size() - 2 : 1)) return 0;
    const std::vector<Sighting>& others = frames_[forwards ? frame + 1 : frame - 1];
    std::vector<Offer> offers;
    std::vector<int> offered;
    for (uint32_t i = 0; i < some.size(); ++i) {
      for_each_near(some[i], others, model_.longest_step(), [&](int j) {
        const int partner = forwards ? others[j].before : others[j].after;
        if (partner >= 0 && partner != slots[0] && partner != slots[1]) return;
        const double gain =
            forwards ? model_.log_odds_of_link(some[i], others[j]) : model_.log_odds_of_link(others[j], some[i]);
        if (gain <= 0) return;
        if (std::ranges::count(offered, j) == 0) offered.push_back(j);
        offers.push_back({i, static_cast<uint32_t>(std::ranges::find(offered, j) - offered.begin()), gain});
      });
    }
    double total = static_cast<double>(some.size()) * model_.log_chance_of_end();
    for (const Offer& offer : pair_best(offers)) {
      Sighting& own = some[offer.first];
      (forwards ? own.after : own.before) = offered[offer.second];
      total += offer.gain;
      if (forwards) continue;
      const Sighting& earlier = others[own.before];
      own.past = own.with_shape(
          model_.steps().beyond(earlier.past, StepMixture::densities(model_.step_between(earlier.whole, own.whole))));
    }
    return total;
  }

  /// One way to share out the pieces of one or two sightings.
  struct Grouping {
    std::vector<Sighting> sightings;
    double log_density = 0;
  };

  Grouping grouping(ByFrame<Estimate> groups, size_t frame, Slots slots) const {
    Grouping result;
    for (std::vector<Estimate>& pieces : groups)
      result.log_density += result.sightings.emplace_back(model_.sighting_of(std::move(pieces))).log_density;
    if (weighs_links_) {
      for (const bool forwards : {false, true})
        result.log_density += link_aside(result.sightings, frame, slots, forwards);
      return result;
    }
    const auto light = [&](int slot) { return frames_[frame][slot].whole.molecule.light; };
    const StepMixture::States chances = model_.states_around(frames_[frame][std::ranges::max(slots, {}, light)]);
    for (const Sighting& sighting : result.sightings)
      result.log_density += std::log(std::inner_product(chances.begin(), chances.end(), sighting.shape.begin(), 0.0)) -
                            model_.log_density_of_light(sighting.whole.molecule.light);
    return result;
  }

  /// Puts the best of `rivals` into the slots, if it beats the present grouping. A slot that is left has no pieces.
  void improve(size_t frame, Slots slots, const ByFrame<Estimate>& present,
               const std::vector<ByFrame<Estimate>>& rivals) {
    Grouping best{{}, grouping(present, frame, slots).log_density};
    for (const ByFrame<Estimate>& rival : rivals) {
      if (Grouping other = grouping(rival, frame, slots); other.log_density > best.log_density) best = std::move(other);
    }
    if (best.sightings.empty()) return;
    std::vector<Sighting>& own = frames_[frame];
    own.resize(std::max(own.size(), static_cast<size_t>(slots[1]) + 1));
    best.sightings.resize(slots.size());
    const auto point_back = [&](const Sighting& sighting, int slot) {
      if (sighting.before >= 0) frames_[frame - 1][sighting.before].after = slot;
      if (sighting.after >= 0) frames_[frame + 1][sighting.after].before = slot;
    };
    for (const int slot : slots) point_back(own[slot], -1);
    for (size_t i = 0; i < slots.size(); ++i) point_back(own[slots.at(i)] = std::move(best.sightings[i]), slots.at(i));
  }

  /// Around each two of them, with the others going to the nearer.
  static std::vector<ByFrame<Estimate>> ways_to_part(const std::vector<Estimate>& pieces) {
    std::vector<ByFrame<Estimate>> ways;
    for (size_t a = 0; a < pieces.size(); ++a) {
      for (size_t b = 0; b < a; ++b) {
        ByFrame<Estimate>& halves = ways.emplace_back(2);
        for (size_t i = 0; i < pieces.size(); ++i)
          halves[i == b || gap_between(pieces[i], pieces[b]) < gap_between(pieces[i], pieces[a]) ? 1 : 0].push_back(
              pieces[i]);
      }
    }
    return ways;
  }

  void regroup(size_t frame) {
    // More would be a crowd, and the work grows with their square.
    constexpr size_t kMostPieces = 8;
    std::vector<Sighting>& own = frames_[frame];
    std::vector<std::pair<float, Slots>> neighbours;
    const auto count = static_cast<int>(own.size());
    for (int i = 0; i < count; ++i) {
      for_each_near(own[i], own, model_.widest_blur(), [&](int j) {
        if (j > i) neighbours.push_back({gap_between(own[i].whole, own[j].whole), {i, j}});
      });
    }
    for (int i = 0; i < count; ++i) {
      if (own[i].pieces.size() > 1)
        improve(frame, {i, static_cast<int>(own.size())}, {own[i].pieces}, ways_to_part(own[i].pieces));
    }
    std::ranges::sort(neighbours);
    for (const auto& [gap, slots] : neighbours) {
      const ByFrame<Estimate> apart{own[slots[0]].pieces, own[slots[1]].pieces};
      std::vector<Estimate> all = apart[0];
      all.insert(all.end(), apart[1].begin(), apart[1].end());
      if (apart[0].empty() || apart[1].empty() || all.size() > kMostPieces) continue;
      std::vector<ByFrame<Estimate>> rivals = all.size() > 2 ? ways_to_part(all) : std::vector<ByFrame<Estimate>>();
      rivals.push_back({all});
      improve(frame, slots, apart, rivals);
    }
    std::erase_if(own, [](const Sighting& sighting) { return sighting.pieces.empty(); });
    std::ranges::stable_sort(own, {}, x_of);
  }

  const MovingModel& model_;
  ByFrame<Sighting> frames_;
  /// The pieces of a fast molecule make tracks side by side, which no change in one frame improves on. So in the first
  /// sweep links only tell how fast a molecule is, and add nothing to a grouping's worth. Nor does its light, or the
  /// brightest molecules would stay in pieces.
  bool weighs_links_ = false;
};

}  // namespace

ByFrame<Sighting> follow_molecules(const ByFrame<Estimate>& pieces, const TrackModel& model, const TrackPriors& priors,
                                   double pixel_nm, size_t area) {
  // Light counts the molecules better than the pieces do.
  const float usual = std::exp(priors.motion.value().light.quantile(0.3F));
  double count = 0;
  for (const std::vector<Estimate>& frame : pieces) {
    for (const Estimate& piece : frame) count += std::min(piece.molecule.light / usual, 1.0F);
  }
  const double density = count / static_cast<double>(area * pieces.size());
  const MovingModel moving(model, priors, pixel_nm, density);
  ByFrame<Sighting> frames = Linker(pieces, moving).run();
  for (std::vector<Sighting>& frame : frames) {
    for (Sighting& sighting : frame) moving.allow_for_blur(sighting);
  }
  return frames;
}

ByFrame<Estimate> estimates_of(const ByFrame<Sighting>& frames) {
  ByFrame<Estimate> estimates(frames.size());
  for (size_t frame = 0; frame < frames.size(); ++frame) {
    for (const Sighting& sighting : frames[frame]) {
      Estimate& estimate = estimates[frame].emplace_back(sighting.whole);
      estimate.previous_row = sighting.before;
      if (sighting.before < 0) continue;
      const Molecule before = estimates[frame - 1][sighting.before].molecule;
      estimate.step = {estimate.molecule.x - before.x, estimate.molecule.y - before.y};
    }
  }
  return estimates;
}

void drop_faint_tracks(ByFrame<Estimate>& frames, const MotionPriors& motion) {
  const float usual = std::exp(motion.light.quantile(0.6F));
  for (const std::vector<Estimate*>& track : tracks_among(frames)) {
    const float faint =
        usual * (track.size() >= 3 ? kFaintShare : faint_share_of_brief(static_cast<float>(motion.stays)));
    const auto vouches = [&](const Estimate* one) {
      return one->molecule.light >= faint || one->significance >= kClearSignificance;
    };
    if (std::ranges::any_of(track, vouches)) continue;
    for (Estimate* estimate : track) estimate->probability = 0;
  }
  keep_estimates(frames, [](const Estimate& estimate, int) { return estimate.probability > 0; });
}

}  // namespace sparseloc
