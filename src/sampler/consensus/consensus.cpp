#include "sampler/consensus/consensus.h"

#include "core/pairing.h"

namespace sparseloc {
namespace {

/// In uncertainties, from the frame's edge.
constexpr float kSurelyBeyond = 2;

/// Neighbouring samples are so alike that every second one is enough to find the clusters.
constexpr int kProposalStride = 2;

/// The sample molecules matched to one candidate, as running means and a sum of squares (Welford 1962).
struct Cluster {
  Point mean;
  double light = 0;
  double scatter = 0;
  int count = 0;

  void add(Molecule molecule) {
    const Point offset{molecule.x - mean.x, molecule.y - mean.y};
    const double share = 1.0 / ++count;
    mean = {mean.x + share * offset.x, mean.y + share * offset.y};
    light += share * (molecule.light - light);
    scatter += (1 - share) * (square(offset.x) + square(offset.y));
  }
};

std::vector<Point> places(const std::vector<Molecule>& molecules) {
  std::vector<Point> points(molecules.size());
  std::transform(molecules.begin(), molecules.end(), points.begin(), [](Molecule m) { return Point{m.x, m.y}; });
  return points;
}

std::vector<Point> places(const std::vector<Cluster>& clusters) {
  std::vector<Point> points(clusters.size());
  std::transform(clusters.begin(), clusters.end(), points.begin(), [](const Cluster& c) { return c.mean; });
  return points;
}

/// Matches each sample to the running means. A molecule with no match starts a cluster of its own.
std::vector<Cluster> propose_clusters(const std::vector<std::vector<Molecule>>& samples, double radius) {
  std::vector<Cluster> clusters;
  for (size_t i = 0; i < samples.size(); i += kProposalStride) {
    const std::vector<Molecule>& sample = samples[i];
    std::vector<bool> matched(sample.size());
    for (const Pair& pair : pair_optimally(places(sample), places(clusters), radius)) {
      clusters[pair.second].add(sample[pair.first]);
      matched[pair.first] = true;
    }
    for (size_t j = 0; j < sample.size(); ++j) {
      if (!matched[j]) clusters.emplace_back().add(sample[j]);
    }
  }
  return clusters;
}

std::vector<Cluster> gather_around(const std::vector<Point>& centres, const std::vector<std::vector<Molecule>>& samples,
                                   double radius, Members* members) {
  std::vector<Cluster> clusters(centres.size());
  if (members != nullptr) members->assign(centres.size(), std::vector<int>(samples.size(), -1));
  for (size_t i = 0; i < samples.size(); ++i) {
    for (const Pair& pair : pair_optimally(places(samples[i]), centres, radius)) {
      clusters[pair.second].add(samples[i][pair.first]);
      if (members != nullptr) (*members)[pair.second][i] = static_cast<int>(pair.first);
    }
  }
  return clusters;
}

}  // namespace

std::vector<Estimate> find_consensus(const std::vector<std::vector<Molecule>>& samples, double radius,
                                     Members* members) {
  const auto total = static_cast<double>(samples.size());
  std::vector<Cluster> clusters = propose_clusters(samples, radius);
  // Weak clusters took matches from their neighbours, so the others gather again without them.
  std::erase_if(clusters,
                [&](const Cluster& cluster) { return cluster.count * kProposalStride < kLeastProbability * total; });
  clusters = gather_around(places(clusters), samples, radius, members);
  if (members != nullptr) {
    std::erase_if(*members, [&](const std::vector<int>& matched) {
      return total - static_cast<double>(std::ranges::count(matched, -1)) < kLeastProbability * total;
    });
  }
  std::vector<Estimate> estimates;
  for (const Cluster& cluster : clusters) {
    if (cluster.count < kLeastProbability * total) continue;
    const Molecule mean{static_cast<float>(cluster.mean.x), static_cast<float>(cluster.mean.y),
                        static_cast<float>(cluster.light)};
    estimates.push_back({mean, static_cast<float>(std::sqrt(cluster.scatter / (2 * std::max(cluster.count - 1, 1)))),
                         static_cast<float>(cluster.count / total)});
  }
  return estimates;
}

bool shows_molecules_beyond(std::span<const Estimate> estimates, Size frame) {
  return std::ranges::any_of(estimates, [&](const Estimate& estimate) {
    return estimate.probability >= kLeastProbability &&
           !lies_in_frame(estimate.molecule, frame, -kSurelyBeyond * estimate.uncertainty);
  });
}

void bring_inside(Estimate& estimate, Size frame) {
  constexpr float kInset = 2 * kLeastUncertainty;
  Molecule& molecule = estimate.molecule;
  if (!lies_in_frame(molecule, frame, -kSurelyBeyond * estimate.uncertainty)) return;
  molecule.x = std::clamp(molecule.x, kInset, static_cast<float>(frame.width) - kInset);
  molecule.y = std::clamp(molecule.y, kInset, static_cast<float>(frame.height) - kInset);
}

bool lies_in_frame(Molecule molecule, Size frame, float margin) {
  return Box{margin, margin, static_cast<float>(frame.width) - margin, static_cast<float>(frame.height) - margin}
      .contains(molecule.x, molecule.y);
}

}  // namespace sparseloc
