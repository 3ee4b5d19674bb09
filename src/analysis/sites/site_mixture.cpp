#include "analysis/sites/site_mixture.h"

#include <numeric>

#include "analysis/neighbours.h"
#include "core/numeric.h"

namespace sparseloc {
namespace {

/// The share of its events from which two sites affect each other's fit.
constexpr double kRivalShare = 0.02;

double misfit_at(const Event& event, Displacement place, int axes) {
  const Displacement gap = event.place - place;
  return (square(gap.x) + square(gap.y)) / event.variance + (axes > 2 ? square(gap.z) / event.z_variance : 0);
}

/// The log density of a set of `count` events in time, if the rate is gamma distributed; and the rate to expect then.
/// One site in twenty may be far stickier, or less so, than the others.
std::pair<double, double> weigh_count(double count, const SitePriors& priors) {
  constexpr double kOddShare = 0.05;
  const auto with_gamma = [&](double shape, double mean) {
    const double inverse_scale = shape / mean;
    return std::pair(std::lgamma(count + shape) - std::lgamma(shape) + shape * std::log(inverse_scale) -
                         (count + shape) * std::log1p(inverse_scale),
                     (count + shape - 0.5) / (1 + inverse_scale));
  };
  const auto [usual, usual_rate] = with_gamma(priors.count_shape, priors.mean_events);
  const auto [odd, odd_rate] = with_gamma(1, 2 * priors.mean_events);
  const double top = std::max(usual, odd);
  const double odd_weight = kOddShare * std::exp(odd - top);
  const double weight = odd_weight + (1 - kOddShare) * std::exp(usual - top);
  return {top + std::log(weight), std::lerp(usual_rate, odd_rate, odd_weight / weight)};
}

double depth_of_sample(std::span<const Event> events) {
  const auto depth = [](const Event& event) { return event.place.z; };
  return quantile_of(events, depth, 0.98) - quantile_of(events, depth, 0.02) +
         4 * std::sqrt(quantile_of(events, &Event::z_variance, 0.5));
}

}  // namespace

SiteMixture::SiteMixture(std::span<const Event> events, bool has_depth, const SitePriors& priors)
    : events_(events.begin(), events.end()), axes_(has_depth ? 3 : 2), priors_(priors) {
  const double depth_ratio = quantile_of(
      events, [](const Event& event) { return event.z_variance / event.variance; }, 0.5);
  for (Event& event : events_) {
    event.variance += static_cast<float>(square(priors.spread_nm));
    event.z_variance += static_cast<float>(square(priors.spread_nm) * std::max(depth_ratio, 1.0));
  }
  event_density_ = density_of(events) / (has_depth ? depth_of_sample(events_) : 1);
  find_strays_density(std::sqrt(std::max(depth_ratio, 1.0)));
  totals_.assign(strays_.begin(), strays_.end());
  seed();
  std::vector<uint32_t> order(points_.size());
  std::iota(order.begin(), order.end(), 0);
  constexpr int kMostPasses = 8;
  bool has_changed = true;
  for (int pass = 0; pass < kMostPasses && has_changed; ++pass) {
    for (int sweep = 0; sweep < 8; ++sweep) std::ranges::for_each(order, [&](uint32_t site) { refit(site); });
    std::ranges::stable_sort(order, {}, [&](uint32_t site) { return points_[site].rate; });
    has_changed = false;
    for (const uint32_t site : order) has_changed |= try_without(site);
    std::erase_if(order, [&](uint32_t site) { return points_[site].rate == 0; });
  }
}

void SiteMixture::find_strays_density(double depth_ratio) {
  // Two molecules that are lit at once pass for one if they lie about this close.
  constexpr double kReachNm = 50;
  const double volume = kPi * square(kReachNm) * (axes_ > 2 ? 2 * kReachNm * depth_ratio : 1);
  const Neighbours near(events_, kReachNm, 64);
  strays_.resize(events_.size());
  for (uint32_t event = 0; event < events_.size(); ++event) {
    double around = 0;
    near.for_each(event, [&](uint32_t other, int count) {
      if (std::abs(events_[event].place.z - events_[other].place.z) < kReachNm * depth_ratio) around += count;
    });
    strays_[event] =
        static_cast<float>(priors_.stray_share * event_density_ + priors_.misplaced_share * around / volume);
  }
}

/// Each event that is not well within the reach of a more precise one starts a point.
void SiteMixture::seed() {
  constexpr double kCovered = 2;
  const double usual = quantile_of(events_, &Event::variance, 0.5);
  const Neighbours near(events_, 5 * std::sqrt(quantile_of(events_, &Event::variance, 0.9)));
  std::vector<uint32_t> order(events_.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](uint32_t event) { return events_[event].variance; });
  std::vector<bool> is_covered(events_.size());
  event_starts_.assign(events_.size() + 1, 0);
  for (const uint32_t first : order) {
    if (is_covered[first]) continue;
    const auto site = static_cast<uint32_t>(points_.size());
    near.for_each(first, [&](uint32_t event, int) {
      const double misfit = misfit_at(events_[event], events_[first].place, axes_);
      if (misfit < kCovered * axes_ * std::max(usual / events_[event].variance, 1.0)) is_covered[event] = true;
      // The point may yet move by two of the usual standard deviations.
      if (misfit < square(4 + 2.5 * std::sqrt(usual / events_[event].variance))) links_.push_back({event, site, 0});
    });
    if (links_.size() == starts_.back()) continue;
    links_.push_back({first, site, 0});
    starts_.push_back(links_.size());
    points_.emplace_back();
    put(site, {events_[first].place, 1});
  }
  for (const Link& link : links_) ++event_starts_[link.event];
  std::partial_sum(event_starts_.begin(), event_starts_.end(), event_starts_.begin());
  event_links_.resize(links_.size());
  for (uint32_t i = 0; i < links_.size(); ++i) event_links_[--event_starts_[links_[i].event]] = i;
}

void SiteMixture::put(uint32_t site, Centre point) {
  points_[site] = point;
  for (Link& link : links_of(site)) {
    const Event& event = events_[link.event];
    const double misfit = misfit_at(event, point.place, axes_);
    const double volume = 2 * kPi * event.variance * (axes_ > 2 ? std::sqrt(2 * kPi * event.z_variance) : 1);
    const float density =
        misfit > 50 ? 0 : static_cast<float>(point.rate / volume) * std::exp(static_cast<float>(-misfit / 2));
    totals_[link.event] = std::max<double>(totals_[link.event] - link.density + density, strays_[link.event]);
    link.density = density;
  }
}

SiteMixture::Moments SiteMixture::moments_of(uint32_t site) const {
  Moments moments{0, {1e-12, 1e-12, 1e-12}, {}};
  for (const Link& link : links_of(site)) {
    const Event& event = events_[link.event];
    const double share = link.density / totals_[link.event];
    const double lateral = share / event.variance;
    const double axial = share / event.z_variance;
    const Displacement gap = event.place - points_[site].place;
    moments.events += share;
    moments.information = moments.information + Displacement{lateral, lateral, axial};
    moments.pull = moments.pull + Displacement{lateral * gap.x, lateral * gap.y, axial * gap.z};
  }
  return moments;
}

void SiteMixture::refit(uint32_t site) {
  const Moments moments = moments_of(site);
  Centre point{points_[site].place, weigh_count(moments.events, priors_).second};
  for (int axis = 0; axis < axes_; ++axis) point.place[axis] += moments.pull[axis] / moments.information[axis];
  put(site, point);
}

/// What a site adds to the evidence, beyond the likelihood of the events and the prior density of its place.
double SiteMixture::log_prior(uint32_t site) const {
  const Moments moments = moments_of(site);
  double sum = weigh_count(moments.events, priors_).first - moments.events * std::log(points_[site].rate);
  // A site without events is no vaguer than one with a single one.
  const double fill = std::max(1 / (moments.events + 1e-9), 1.0);
  for (int axis = 0; axis < axes_; ++axis) sum += std::log(2 * kPi / (fill * moments.information[axis])) / 2;
  return sum;
}

/// The first site of a group may lie anywhere. A further one is expected within a few standard deviations of it.
double SiteMixture::log_density_of_place(uint32_t site, bool has_neighbour) const {
  if (!has_neighbour)
    return std::log(event_density_ * std::max(1 - priors_.stray_share - priors_.misplaced_share, 1e-3) /
                    priors_.mean_events);
  constexpr double kReach = 4;
  const Moments moments = moments_of(site);
  double sum = 0;
  for (int axis = 0; axis < axes_; ++axis)
    sum -= std::log(2 * kPi * square(kReach) * (moments.events + 1e-9) / moments.information[axis]) / 2;
  return std::max(sum, log_density_of_place(site, false));
}

std::vector<uint32_t> SiteMixture::rivals_of(uint32_t site) const {
  std::vector<uint32_t> rivals;
  for (const Link& own : links_of(site)) {
    if (own.density < kRivalShare * totals_[own.event]) continue;
    // A rival counts if it has the event now, or would have it without this site.
    const double least = kRivalShare * std::max<double>(totals_[own.event] - own.density, strays_[own.event]);
    for (uint32_t i = event_starts_[own.event]; i < event_starts_[own.event + 1]; ++i) {
      const Link& link = links_[event_links_[i]];
      if (link.site != site && link.density > least && std::ranges::find(rivals, link.site) == rivals.end())
        rivals.push_back(link.site);
    }
  }
  return rivals;
}

bool SiteMixture::try_without(uint32_t site) {
  const std::vector<uint32_t> rivals = rivals_of(site);
  std::vector<uint32_t> touched;
  for (const Link& link : links_of(site)) touched.push_back(link.event);
  std::vector<Centre> before;
  for (const uint32_t rival : rivals) {
    before.push_back(points_[rival]);
    for (const Link& link : links_of(rival)) touched.push_back(link.event);
  }
  std::ranges::sort(touched);
  touched.erase(std::unique(touched.begin(), touched.end()), touched.end());
  const auto evidence = [&] {
    double sum = 0;
    for (const uint32_t event : touched) sum += std::log(totals_[event]);
    for (const uint32_t rival : rivals) sum += log_prior(rival);
    return sum;
  };
  const Centre own = points_[site];
  const double with = evidence() + log_prior(site) + log_density_of_place(site, !rivals.empty());
  put(site, {own.place, 0});
  constexpr int kMostRounds = 4;
  double without = evidence();
  for (int round = 0; round < kMostRounds && without <= with; ++round) {
    for (int sweep = 0; sweep < 3; ++sweep) std::ranges::for_each(rivals, [&](uint32_t rival) { refit(rival); });
    const double gain = evidence() - without;
    without += gain;
    if (without + (kMostRounds - round) * gain < with) break;
  }
  if (without > with) return true;
  put(site, own);
  for (size_t i = 0; i < rivals.size(); ++i) put(rivals[i], before[i]);
  return false;
}

double SiteMixture::log_evidence() const {
  double sum = -(priors_.stray_share + priors_.misplaced_share) * static_cast<double>(events_.size());
  for (const double total : totals_) sum += std::log(total);
  for (uint32_t site = 0; site < points_.size(); ++site) {
    if (points_[site].rate == 0) continue;
    const std::vector<uint32_t> rivals = rivals_of(site);
    sum += log_prior(site) +
           log_density_of_place(site, std::ranges::any_of(rivals, [&](uint32_t rival) { return rival < site; }));
  }
  // The chance that there are no more sites than these.
  return sum - static_cast<double>(std::ranges::count_if(points_, [](const Centre& point) { return point.rate > 0; }));
}

SitePriors SiteMixture::learned_priors() const {
  std::vector<double> counts;
  for (uint32_t site = 0; site < points_.size(); ++site) {
    if (points_[site].rate > 0) counts.push_back(moments_of(site).events);
  }
  SitePriors learned = priors_;
  const double total = std::reduce(counts.begin(), counts.end());
  double even = 0;
  for (const double density : totals_) even += priors_.stray_share * event_density_ / density;
  const auto all = static_cast<double>(events_.size());
  learned.stray_share = std::max(even / all, 0.005);
  learned.misplaced_share = std::max((all - total - even) / all, 0.002);
  if (counts.size() < 10) return learned;
  learned.mean_events = std::max(total / static_cast<double>(counts.size()), 1.0);
  double most = -INFINITY;
  for (const double shape : {1, 2, 4, 8, 16, 32}) {
    SitePriors tried = learned;
    tried.count_shape = shape;
    double sum = 0;
    for (const double count : counts) sum += weigh_count(count, tried).first;
    if (sum > most) std::tie(most, learned) = std::pair(sum, tried);
  }
  return learned;
}

std::vector<SiteMixture::Site> SiteMixture::sites() const {
  std::vector<Site> sites(points_.size());
  for (uint32_t index = 0; index < points_.size(); ++index) {
    if (points_[index].rate == 0) continue;
    const Moments moments = moments_of(index);
    const Displacement place = points_[index].place;
    // Events that another site may have made tell less of the place.
    Displacement known = moments.information;
    for (const Link& link : links_of(index)) {
      const Event& event = events_[link.event];
      const double share = link.density / totals_[link.event];
      for (int axis = 0; axis < axes_; ++axis)
        known[axis] -= share * (1 - share) * square((event.place[axis] - place[axis]) / event.variance_on(axis));
    }
    const auto variance = [&](int axis) {
      return static_cast<float>(1 / std::max(known[axis], moments.information[axis] / 4));
    };
    Site& site = sites[index] = {{place, (variance(0) + variance(1)) / 2, variance(2)}, moments.events};
    const Event typical{place, static_cast<float>(moments.events / moments.information.x),
                        static_cast<float>(moments.events / moments.information.z)};
    for (const uint32_t rival : rivals_of(index))
      site.separation = std::min(site.separation, std::sqrt(misfit_at(typical, points_[rival].place, axes_)));
  }
  return sites;
}

int32_t SiteMixture::site_of(uint32_t event) const {
  int32_t best = kStray;
  double most = strays_[event];
  for (uint32_t i = event_starts_[event]; i < event_starts_[event + 1]; ++i) {
    const Link& link = links_[event_links_[i]];
    if (link.density > most) std::tie(most, best) = std::pair(link.density, static_cast<int32_t>(link.site));
  }
  return best;
}

}  // namespace sparseloc
