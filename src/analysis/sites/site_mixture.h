#pragma once

#include <span>
#include <vector>

#include "analysis/events.h"

namespace sparseloc {

/// What is known of the sites beforehand. All of it is learned from the table.
struct SitePriors {
  double spread_nm = 0;           ///< Of a site's events, beyond their own uncertainty.
  double mean_events = 10;        ///< At a site.
  double count_shape = 1;         ///< Of the gamma distribution of the sites' rates: large when all are visited alike.
  double stray_share = 0.1;       ///< Of the events, which come from no site.
  double misplaced_share = 0.02;  ///< Those that lie among the sites and at none, as when two were lit at once.
};

/// Explains events as those of a few points, each with its own uncertainty, and of stray ones that fall evenly or among
/// the others.
///
/// It starts with far too many points, and takes out each one without which the marginal likelihood is higher. That
/// is found by Laplace's approximation, so a site pays for its place and for its count.
class SiteMixture {
 public:
  static constexpr int32_t kStray = -1;

  struct Site {
    Event place;
    double events = 0;  ///< Expected.
    /// To the nearest other site, in standard deviations of a typical event.
    double separation = INFINITY;
  };

  SiteMixture(std::span<const Event> events, bool has_depth, const SitePriors& priors);

  double log_evidence() const;
  /// What the fit shows; the spread is left as it is.
  SitePriors learned_priors() const;

  /// Those that were taken out have no events.
  std::vector<Site> sites() const;
  /// The likeliest one.
  int32_t site_of(uint32_t event) const;
  /// The sites that could have made any of the same events.
  std::vector<uint32_t> rivals_of(uint32_t site) const;

 private:
  struct Link {
    uint32_t event;
    uint32_t site;
    float density;  ///< Of the site's events, at this one.
  };
  struct Centre {
    Displacement place;
    double rate = 0;  ///< Zero once it has been taken out.
  };
  struct Moments {
    double events = 0;
    Displacement information;
    Displacement pull;
  };

  void find_strays_density(double depth_ratio);
  void seed();
  std::span<Link> links_of(uint32_t site) {
    return std::span(links_).subspan(starts_[site], starts_[site + 1] - starts_[site]);
  }
  std::span<const Link> links_of(uint32_t site) const {
    return std::span(links_).subspan(starts_[site], starts_[site + 1] - starts_[site]);
  }
  void put(uint32_t site, Centre point);
  Moments moments_of(uint32_t site) const;
  void refit(uint32_t site);
  double log_prior(uint32_t site) const;
  double log_density_of_place(uint32_t site, bool has_neighbour) const;
  bool try_without(uint32_t site);

  std::vector<Event> events_;  ///< With the spread.
  int axes_;
  SitePriors priors_;
  double event_density_ = 0;  ///< Over the whole sample, for each square or cubic nm.
  std::vector<Centre> points_;
  std::vector<Link> links_;  ///< By site.
  std::vector<uint32_t> starts_{0};
  std::vector<uint32_t> event_links_;  ///< Indices of the links, by event.
  std::vector<uint32_t> event_starts_;
  std::vector<float> strays_;   ///< The density of stray events at each event.
  std::vector<double> totals_;  ///< The density at each event, of all sites and of stray events.
};

}  // namespace sparseloc
