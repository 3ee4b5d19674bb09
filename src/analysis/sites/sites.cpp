#include "analysis/sites/sites.h"

#include <numeric>

#include "analysis/frames.h"
#include "analysis/sites/site_mixture.h"
#include "core/numeric.h"

namespace sparseloc {
namespace {

/// Tries ever wider spreads, each with the other priors that suit it, until the evidence has clearly fallen.
SitePriors learn_site_priors(std::span<const Localization> rows, const RowErrors& errors) {
  constexpr size_t kEnoughRows = 25'000;
  constexpr double kWidestNm = 50;
  const std::vector<Localization> sample = middle_of_field(rows, kEnoughRows);
  const std::vector<uint32_t> event_of_row = link_events(sample, errors);
  const std::vector<Event> events = RowWeights(sample, event_of_row, errors).events();
  const double usual = std::sqrt(quantile_of(events, &Event::variance, 0.5));
  SitePriors best;
  double most = -INFINITY;
  SitePriors tried = SiteMixture(events, errors.has_depth(), {}).learned_priors();
  for (int worse = 0; worse < 2 && tried.spread_nm < kWidestNm;) {
    tried = SiteMixture(events, errors.has_depth(), tried).learned_priors();
    const SiteMixture mixture(events, errors.has_depth(), tried);
    const double evidence = mixture.log_evidence();
    tried = mixture.learned_priors();
    log_debug(
        "sites: a spread of {:.2f} nm has a log evidence of {:.0f}; {:.1f} events, shape {}, {:.2f} stray, {:.3f} "
        "misplaced",
        tried.spread_nm, evidence, tried.mean_events, tried.count_shape, tried.stray_share, tried.misplaced_share);
    worse = evidence > most ? 0 : worse + 1;
    if (evidence > most) std::tie(most, best) = std::pair(evidence, tried);
    tried.spread_nm = std::max(1.5 * tried.spread_nm, 0.4 * usual);
  }
  return best;
}

/// A crowd of labels is cut into sites that lie about as close as two can be told apart. Each of a few real ones may
/// lie that close by chance, so a site is judged together with its neighbours.
bool is_resolved(uint32_t site, const SiteMixture& mixture, const std::vector<SiteMixture::Site>& fitted) {
  constexpr double kLeastSeparation = 3.3;
  std::vector<double> separations{fitted[site].separation};
  for (const uint32_t rival : mixture.rivals_of(site)) separations.push_back(fitted[rival].separation);
  return quantile(std::move(separations), 0.5) > kLeastSeparation && fitted[site].separation > 0.9 * kLeastSeparation;
}

void sum_up_rows(std::span<const Localization> rows, FoundSites& found) {
  std::vector<float> counts(found.sites.size());
  for (size_t i = 0; i < rows.size(); ++i) {
    if (found.site_of_row[i] == kNoSite) continue;
    Localization& sum = found.sites[found.site_of_row[i] - 1].row;
    const float count = ++counts[found.site_of_row[i] - 1];
    sum.photons += rows[i].photons;
    sum.sigma_nm += (rows[i].sigma_nm - sum.sigma_nm) / count;
    sum.background += (rows[i].background - sum.background) / count;
  }
}

void judge(const FoundSites& found, double usual_nm, Warnings& warnings) {
  const auto crowded = std::ranges::count(found.sites, false, &Site::is_resolved);
  if (found.stray_share > 0.8) {
    warnings.add("{:.0f}% of the events belong to no site, so any sites may be chance; has the drift been corrected?",
                 100 * found.stray_share);
  } else if (4 * crowded > std::ssize(found.sites)) {
    warnings.add(
        "{} of the {} sites lie in crowds of labels that are too close to tell apart, so their number and their places "
        "mean little; sites.csv has 0 for them under 'resolved'",
        crowded, found.sites.size());
  }
  if (found.sites.empty() || found.spread_nm < usual_nm / 3) return;
  const std::string scatter = fmt::format(
      "the events of a site scatter by {:.1f} nm beyond their uncertainty of {:.1f} nm, so a site may be several "
      "labels, or drift is left",
      found.spread_nm, usual_nm);
  found.spread_nm > 2 * usual_nm ? warnings.add("{}", scatter) : warnings.note("{}", scatter);
}

}  // namespace

FoundSites find_sites(std::span<const Localization> rows, const SmallCounts* frames, Warnings& warnings) {
  FoundSites found{{}, std::vector<int32_t>(rows.size(), kNoSite)};
  if (rows.empty()) return found;
  const RowErrors errors(rows);
  const std::vector<uint32_t> event_of_row = link_events(rows, errors);
  const std::vector<Event> events = RowWeights(rows, event_of_row, errors).events();
  std::vector<Lighting> lightings(events.size());
  for (size_t i = 0; i < rows.size(); ++i)
    lightings[event_of_row[i]].add(rows[i],
                                   frames == nullptr ? 1 : frames->of(static_cast<size_t>(rows[i].source_row)));
  const KineticsMeter meter(lightings);
  const SitePriors priors = learn_site_priors(rows, errors);
  const SiteMixture mixture(events, errors.has_depth(), priors);
  const std::vector<SiteMixture::Site> fitted = mixture.sites();

  std::vector<int32_t> owners(events.size());
  std::vector<std::vector<Lighting>> visits(fitted.size());
  for (uint32_t event = 0; event < events.size(); ++event) {
    owners[event] = mixture.site_of(event);
    if (owners[event] != SiteMixture::kStray) visits[owners[event]].push_back(lightings[event]);
  }
  std::vector<int32_t> numbers(fitted.size(), kNoSite);
  for (const int32_t owner : owners) {
    if (owner == SiteMixture::kStray || visits[owner].empty()) continue;
    const std::vector<Lighting> own = std::exchange(visits[owner], {});
    const Kinetics kinetics = meter.measure(own);
    if (kinetics.events < 2) continue;
    const Event& place = fitted[owner].place;
    found.sites.push_back({{.frame = own.front().first,
                            .x_nm = place.place.x,
                            .y_nm = place.place.y,
                            .uncertainty_nm = std::sqrt(place.variance),
                            .z_nm = static_cast<float>(place.place.z),
                            .z_uncertainty_nm = std::sqrt(place.z_variance)},
                           kinetics,
                           is_resolved(owner, mixture, fitted)});
    numbers[owner] = static_cast<int32_t>(found.sites.size());
  }
  for (int32_t& owner : owners) owner = owner == SiteMixture::kStray ? kNoSite : numbers[owner];
  for (size_t i = 0; i < rows.size(); ++i) found.site_of_row[i] = owners[event_of_row[i]];
  found.spread_nm = priors.spread_nm;
  found.stray_share = static_cast<double>(std::ranges::count(owners, kNoSite)) / static_cast<double>(owners.size());
  sum_up_rows(rows, found);
  judge(found, std::sqrt(quantile_of(events, &Event::variance, 0.5)), warnings);
  return found;
}

}  // namespace sparseloc
