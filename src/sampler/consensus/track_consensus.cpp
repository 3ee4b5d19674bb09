#include "sampler/consensus/track_consensus.h"

#include <map>
#include <numeric>
#include <utility>

#include "core/numeric.h"
#include "core/pairing.h"
#include "sampler/consensus/isolation.h"
#include "sampler/consensus/track_kind.h"

namespace sparseloc {
namespace {

struct Spread {
  float mean;
  float variance;  ///< Of the mean's error.
};

/// A chain that has not been everywhere shows too little spread, and its mean is off by as much again. Each is about
/// three times the square of half the difference between its halves (compare Gelman and Rubin 1992).
Spread spread_of(std::span<const Place> places, float Place::*axis) {
  const auto mean_of = [&](std::span<const Place> part) {
    double sum = 0;
    for (const Place& place : part) sum += place.*axis;
    return sum / static_cast<double>(part.size());
  };
  const double mean = mean_of(places);
  const size_t half = places.size() / 2;
  if (half == 0) return {static_cast<float>(mean), 0};
  double scatter = 0;
  for (const Place& place : places) scatter += square(place.*axis - mean);
  const double gap = (mean_of(places.first(half)) - mean_of(places.last(half))) / 2;
  return {static_cast<float>(mean), static_cast<float>(scatter / static_cast<double>(places.size()) + 6 * square(gap))};
}

double distance_between(const Estimate& a, const Estimate& b) {
  return std::hypot(a.molecule.x - b.molecule.x, a.molecule.y - b.molecule.y);
}

/// Adds each molecule that was not matched to the nearest of its sample that was, and takes the means again.
void gather_strays(std::vector<std::vector<Molecule>>& samples, const Members& members, double reach,
                   std::vector<Estimate>& estimates) {
  std::vector<Molecule> sums(estimates.size());
  for (size_t s = 0; s < samples.size(); ++s) {
    std::vector<Molecule>& sample = samples[s];
    std::vector<Molecule*> matched;
    std::vector<Molecule> strays = sample;
    for (const std::vector<int>& cluster : members) {
      if (cluster[s] < 0) continue;
      matched.push_back(&sample[cluster[s]]);
      strays[cluster[s]].light = 0;
    }
    for (const Molecule& stray : strays) {
      if (stray.light == 0 || matched.empty()) continue;
      const auto distance = [&](const Molecule* other) {
        return square(other->x - stray.x) + square(other->y - stray.y);
      };
      Molecule& nearest = *std::ranges::min(matched, {}, distance);
      if (distance(&nearest) > square(reach)) continue;
      const float share = stray.light / (nearest.light + stray.light);
      nearest = {std::lerp(nearest.x, stray.x, share), std::lerp(nearest.y, stray.y, share),
                 nearest.light + stray.light};
    }
    for (size_t i = 0; i < sums.size(); ++i) {
      const Molecule own = members[i][s] < 0 ? Molecule() : sample[members[i][s]];
      sums[i] = {sums[i].x + own.light * own.x, sums[i].y + own.light * own.y, sums[i].light + own.light};
    }
  }
  for (size_t i = 0; i < sums.size(); ++i) {
    const auto [x, y, light] = sums[i];
    estimates[i].molecule = {x / light, y / light,
                             light / (estimates[i].probability * static_cast<float>(samples.size()))};
  }
}

/// Links each estimate to the one in the frame before that is in its track in most of the samples that have both.
void link_by_votes(const Members& before, const Members& now, std::vector<Estimate>& estimates) {
  if (before.empty() || now.empty()) return;
  const size_t samples = now.front().size();
  std::vector<std::vector<int>> owners(samples);
  for (size_t i = 0; i < before.size(); ++i) {
    for (size_t sample = 0; sample < samples; ++sample) {
      const int track = before[i][sample];
      if (track < 0) continue;
      if (track >= std::ssize(owners[sample])) owners[sample].resize(track + 1, -1);
      owners[sample][track] = static_cast<int>(i);
    }
  }
  std::vector<bool> taken(before.size());
  for (size_t i = 0; i < now.size(); ++i) {
    std::map<int, int> votes;
    for (size_t sample = 0; sample < samples; ++sample) {
      const int track = now[i][sample];
      if (track >= 0 && track < std::ssize(owners[sample]) && owners[sample][track] >= 0)
        ++votes[owners[sample][track]];
    }
    for (const auto& [other, count] : votes) {
      int both = 0;
      for (size_t sample = 0; sample < samples; ++sample)
        both += now[i][sample] >= 0 && before[other][sample] >= 0 ? 1 : 0;
      if (2 * count <= both || taken[other]) continue;
      taken[other] = true;
      estimates[i].previous_row = other;
    }
  }
}

/// Gives the estimates of each track their mean place and uncertainty, weighted by their light.
void share_places(std::vector<std::vector<Estimate>>& frames) {
  for (const std::vector<Estimate*>& track : tracks_among(frames)) {
    const auto share = [&](auto field) {
      double sum = 0;
      double total = 0;
      for (Estimate* estimate : track) {
        const double weight = estimate->molecule.light * square(estimate->probability);
        sum += weight * field(*estimate);
        total += weight;
      }
      for (Estimate* estimate : track) field(*estimate) = static_cast<float>(sum / total);
    };
    share([](Estimate& e) -> float& { return e.molecule.x; });
    share([](Estimate& e) -> float& { return e.molecule.y; });
    for (float Estimate::*field : {&Estimate::uncertainty, &Estimate::z, &Estimate::z_uncertainty, &Estimate::width})
      share([field](Estimate& e) -> float& { return e.*field; });
  }
}

/// Drift within a bright track can make the sampler cut it. One that starts where another has just ended, far closer
/// than molecules meet by chance, is the same molecule.
void link_across_cuts(const std::vector<Estimate>& before, std::vector<Estimate>& now, float psf_sigma) {
  constexpr double kReachSigmas = 0.15;
  std::vector<Point> ends(before.size());
  std::vector<Point> starts(now.size());
  std::ranges::transform(before, ends.begin(), [](const Estimate& e) { return Point{e.molecule.x, e.molecule.y}; });
  std::ranges::transform(now, starts.begin(), [](const Estimate& e) { return Point{e.molecule.x, e.molecule.y}; });
  std::vector<bool> taken(before.size());
  for (const Estimate& estimate : now) {
    if (estimate.previous_row >= 0) taken[estimate.previous_row] = true;
  }
  for (const Pair& pair : pair_greedily(ends, starts, kReachSigmas * psf_sigma)) {
    Estimate& start = now[pair.second];
    const Estimate& end = before[pair.first];
    const bool same_depth = std::abs(start.z - end.z) <= 1 + 3 * (start.z_uncertainty + end.z_uncertainty);
    if (start.previous_row < 0 && !taken[pair.first] && same_depth) start.previous_row = static_cast<int>(pair.first);
  }
}

/// Takes the probability from the estimates that stand in for errors, or that the pixels hardly show; and marks haze.
/// `cut_to` is the frame, if the sample goes on beyond it.
void rule_out(std::vector<std::vector<Estimate>>& frames, const TrackPriors& priors, float psf_sigma,
              std::optional<Size> cut_to) {
  // The faint end of a track is vouched for by its other frames, as long as its pixels are not left out.
  constexpr float kLeastShown = 0.75F;
  for (const std::vector<Estimate*>& track : tracks_among(frames)) {
    const Estimate& best = *std::ranges::max(track, {}, &Estimate::significance);
    const Molecule& at = best.molecule;
    const float to_edge = cut_to ? std::min({at.x, at.y, static_cast<float>(cut_to->width) - at.x,
                                             static_cast<float>(cut_to->height) - at.y})
                                 : INFINITY;
    const TrackKind kind = kind_of(
        {static_cast<int>(track.size()), best.width, at.light, best.significance, psf_sigma, to_edge, best.uncertainty},
        priors);
    for (Estimate* estimate : track) {
      estimate->is_haze = kind == TrackKind::haze;
      if (kind == TrackKind::stand_in || estimate->significance < kLeastShown) estimate->probability = 0;
    }
  }
}

}  // namespace

void TrackSamples::add(const std::vector<Track>& tracks) {
  Sample& sample = samples_.emplace_back();
  std::array<int, kMostBlockFrames + 1> starts{};
  for (const Track& track : tracks) ++starts[track.frames.first + 1];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  sample.tracks.resize(tracks.size());
  for (const Track& track : tracks) {
    sample.tracks[starts[track.frames.first]++] = {track.place, static_cast<int16_t>(track.frames.first),
                                                   static_cast<int16_t>(track.frames.last),
                                                   static_cast<uint32_t>(sample.lights.size())};
    for (const float light : track.lights()) sample.lights.push_back(light);
  }
  sample.lights.shrink_to_fit();
}

std::vector<Estimate> TrackSamples::frame_consensus(int frame, const std::vector<std::vector<int>>& tracks,
                                                    const DepthPsf& psf, const SamplerOptions& options,
                                                    Members& members) const {
  std::vector<std::vector<Molecule>> molecules(samples_.size());
  for (size_t s = 0; s < samples_.size(); ++s) {
    molecules[s].reserve(tracks[s].size());
    for (const int i : tracks[s]) {
      const Entry& entry = samples_[s].tracks[i];
      molecules[s].push_back(
          {entry.place.x, entry.place.y, samples_[s].lights[entry.first_light + frame - entry.first]});
    }
  }
  std::vector<Estimate> estimates = find_consensus(molecules, options.match_sigmas * psf.sigma(), &members);
  if (options.gather_sigmas > 0) gather_strays(molecules, members, options.gather_sigmas * psf.sigma(), estimates);
  std::vector<Place> places;
  for (size_t i = 0; i < estimates.size(); ++i) {
    places.clear();
    float widths = 0;
    for (size_t s = 0; s < samples_.size(); ++s) {
      int& member = members[i][s];
      if (member < 0) continue;
      const Molecule molecule = molecules[s][member];
      member = tracks[s][member];
      places.push_back({molecule.x, molecule.y, samples_[s].tracks[member].place.z});
      widths += psf.width(places.back().z);
    }
    const Spread depth = spread_of(places, &Place::z);
    estimates[i].uncertainty =
        std::sqrt((spread_of(places, &Place::x).variance + spread_of(places, &Place::y).variance) / 2);
    estimates[i].z = depth.mean;
    estimates[i].z_uncertainty = std::sqrt(depth.variance);
    estimates[i].width = widths / static_cast<float>(places.size());
  }
  return estimates;
}

std::vector<std::vector<Estimate>> TrackSamples::consensus(FrameSpan frames, const DepthPsf& psf,
                                                           const SamplerOptions& options) const {
  std::vector<std::vector<Estimate>> result;
  Members before;
  std::vector<std::vector<int>> lit(samples_.size());
  std::vector<size_t> started(samples_.size());
  for (int frame = frames.first; frame <= frames.last; ++frame) {
    for (size_t s = 0; s < samples_.size(); ++s) {
      const std::vector<Entry>& tracks = samples_[s].tracks;
      for (size_t& next = started[s]; next < tracks.size() && tracks[next].first <= frame; ++next)
        lit[s].push_back(static_cast<int>(next));
      std::erase_if(lit[s], [&](int i) { return tracks[i].last < frame; });
    }
    Members now;
    result.push_back(frame_consensus(frame, lit, psf, options, now));
    link_by_votes(before, now, result.back());
    // Where samples disagree on which track is which, two frames' means can lie too far apart to be one molecule.
    for (Estimate& estimate : result.back()) {
      if (estimate.previous_row < 0) continue;
      const Estimate& other = result[result.size() - 2][estimate.previous_row];
      if (distance_between(estimate, other) > 1.5 * std::hypot(estimate.uncertainty, other.uncertainty))
        estimate.previous_row = -1;
    }
    before = std::move(now);
  }
  share_places(result);
  for (size_t i = 1; i < result.size(); ++i) link_across_cuts(result[i - 1], result[i], psf.sigma());
  return result;
}

std::vector<std::vector<Estimate>> sample_tracks(TrackSampler& sampler, BlockFit& fit, FrameSpan frames,
                                                 const SamplerOptions& options) {
  sampler.warm_up(options);

  // The tracks have settled by now.
  constexpr float kSettledShare = 0.6F;
  SamplerOptions sampling = options;
  sampling.least_work *= kSettledShare;
  TrackSamples samples;
  const int thinning = divide_up(options.sampling_sweeps, SamplerOptions::kMostSamples);
  for (int sweep = 1; sweep <= options.sampling_sweeps; ++sweep) {
    sampler.sweep(sampling);
    if (sweep % thinning == 0) samples.add(sampler.tracks());
  }
  // A track is judged by its frames beyond those that are wanted too.
  constexpr int kBeyond = 2;
  const FrameSpan seen{std::max(frames.first - kBeyond, 0), std::min(frames.last + kBeyond, fit.frames() - 1)};
  std::vector<std::vector<Estimate>> found = samples.consensus(seen, fit.model().psf, options);
  add_direct_estimates(sampler.set_aside(), fit, sampler.priors(), seen, found);
  for (int frame = seen.first; frame <= seen.last; ++frame) {
    const Point drift = fit.drift_at(static_cast<float>(frame));
    std::vector<Estimate>& estimates = found[frame - seen.first];
    for (Estimate& estimate : estimates) {
      Molecule& molecule = estimate.molecule;
      if (fit.kind() == BlockKind::sparse && &estimate != &estimates.back())
        fit.prefetch({(&estimate)[1].molecule.x, (&estimate)[1].molecule.y}, {frame, frame});
      estimate.background = fit.background_at(frame, molecule.x, molecule.y);
      estimate.significance = fit.significance(frame, {molecule.x, molecule.y, estimate.z}, molecule.light);
      if (sampler.priors().follows_tracks())
        estimate.offset = fit.pull_on(
            frame, {molecule.x + static_cast<float>(drift.x), molecule.y + static_cast<float>(drift.y), estimate.z},
            molecule.light);
      molecule = {molecule.x + static_cast<float>(drift.x), molecule.y + static_cast<float>(drift.y), molecule.light};
    }
  }
  const bool goes_on = std::ranges::any_of(
      found, [&](const std::vector<Estimate>& some) { return shows_molecules_beyond(some, fit.size()); });
  rule_out(found, sampler.priors(), fit.model().psf.sigma(), goes_on ? std::optional(fit.size()) : std::nullopt);
  std::vector<std::vector<Estimate>> result(found.begin() + (frames.first - seen.first),
                                            found.end() - (seen.last - frames.last));
  for (Estimate& estimate : result.front()) estimate.previous_row = -1;
  // A drifting molecule is anywhere along its step during a frame. That is even over the step, and shared by two axes.
  const Point last = fit.drift_at(static_cast<float>(fit.frames() - 1));
  const double step =
      std::hypot(last.x - fit.drift_at(0).x, last.y - fit.drift_at(0).y) / std::max(fit.frames() - 1, 1);
  const auto smear = static_cast<float>(step / std::sqrt(2 * 12));
  keep_estimates(result, [&](Estimate& estimate, int) {
    estimate.uncertainty = std::max(std::hypot(estimate.uncertainty, smear), kLeastUncertainty);
    if (!goes_on) bring_inside(estimate, fit.size());
    return estimate.probability > 0 && lies_in_frame(estimate.molecule, fit.size());
  });
  return result;
}

std::vector<std::vector<Estimate*>> tracks_among(std::vector<std::vector<Estimate>>& frames) {
  std::vector<std::vector<Estimate*>> tracks;
  std::vector<size_t> before;
  for (std::vector<Estimate>& estimates : frames) {
    std::vector<size_t> now;
    for (Estimate& estimate : estimates) {
      now.push_back(estimate.previous_row >= 0 ? before[estimate.previous_row] : tracks.size());
      if (estimate.previous_row < 0) tracks.emplace_back();
      tracks[now.back()].push_back(&estimate);
    }
    before = std::move(now);
  }
  return tracks;
}

void keep_estimates(std::vector<std::vector<Estimate>>& frames,
                    const std::function<bool(Estimate&, int frame)>& is_kept) {
  std::vector<int> renumbered;
  for (int frame = 0; frame < std::ssize(frames); ++frame) {
    const std::vector<int> before = std::exchange(renumbered, {});
    std::vector<Estimate> kept;
    for (Estimate& estimate : frames[frame]) {
      if (estimate.previous_row >= 0) estimate.previous_row = before[estimate.previous_row];
      renumbered.push_back(is_kept(estimate, frame) ? static_cast<int>(kept.size()) : -1);
      if (renumbered.back() >= 0) kept.push_back(estimate);
    }
    frames[frame] = std::move(kept);
  }
}

}  // namespace sparseloc
