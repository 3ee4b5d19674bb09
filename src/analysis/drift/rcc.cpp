#include "analysis/drift/rcc.h"

#include <fmt/format.h>

#include "analysis/drift/registration.h"
#include "core/linear_algebra.h"
#include "core/numeric.h"
#include "core/parallel.h"

namespace sparseloc {
namespace {

constexpr size_t kLeastSegments = 5;
constexpr size_t kLeastRows = 2000;

/// What is taken for a table that states no uncertainty, and the least at which the search starts.
constexpr double kUsualPrecisionNm = 12;

/// Runs of whole frames with about equal numbers of rows. More rows buy both more segments and fuller ones.
std::vector<Segment> cut_segments(std::span<const Localization> rows, double precision_nm) {
  constexpr size_t kMostSegments = 30;
  const size_t wanted = std::clamp(static_cast<size_t>(std::sqrt(rows.size()) / 12), kLeastSegments + 1, kMostSegments);
  std::vector<Segment> segments;
  while (!rows.empty()) {
    size_t count = std::max<size_t>(rows.size() / (wanted - segments.size()), 1);
    while (count < rows.size() && rows[count].frame == rows[count - 1].frame) ++count;
    segments.emplace_back(rows.first(count), 6 * precision_nm);
    rows = rows.subspan(count);
  }
  return segments;
}

double mean_frame(const Segment& segment) {
  double sum = 0;
  for (const Localization& row : segment.rows) sum += row.frame;
  return sum / static_cast<double>(segment.rows.size());
}

struct Shift {
  int from;
  int to;
  Point measured;

  double disagreement(const std::vector<Point>& offsets) const {
    return std::hypot(offsets[to].x - offsets[from].x - measured.x, offsets[to].y - offsets[from].y - measured.y);
  }
};

std::vector<Shift> measure_shifts(const std::vector<Segment>& segments, const Registration& registration,
                                  const Drift& known, double reach_nm) {
  const int count = static_cast<int>(segments.size());
  // Beside a table that fills the memory only a few spectra are held, and the others are made again for each few.
  const int held = segments.front().is_full() ? 8 : count;
  const auto transform = [&](int i) { return registration.transform(segments[i], known); };
  Grid<Point> measured({count, count});
  for (int first = 0; first < count; first += held) {
    std::vector<Spectrum> spectra(std::min(held, count - first));
    const int end = first + static_cast<int>(spectra.size());
    parallel_for(end - first, [&](int i) { spectra[i] = transform(first + i); });
    parallel_for(count - first, [&](int i) {
      const int to = first + i;
      const Spectrum own = to < end ? Spectrum() : transform(to);
      for (int from = first; from < std::min(to, end); ++from)
        measured(to, from) = registration.shift_between(spectra[from - first], to < end ? spectra[i] : own, reach_nm);
    });
  }
  std::vector<Shift> shifts;
  for (int from = 0; from < count; ++from) {
    for (int to = from + 1; to < count; ++to) shifts.push_back({from, to, measured(to, from)});
  }
  return shifts;
}

/// The offsets that agree best with the shifts, by least squares in which wild shifts count less in each round.
std::vector<Point> reconcile(const std::vector<Shift>& shifts, int count, double precision_nm) {
  constexpr int kRounds = 25;

  std::vector<Point> offsets(count);
  for (int round = 0; round < kRounds; ++round) {
    Grid<double> design({count, static_cast<int>(shifts.size()) + 1});
    std::vector<double> along_x(design.height());
    std::vector<double> along_y(design.height());
    for (int i = 0; i < std::ssize(shifts); ++i) {
      const double weight =
          round == 0 ? 1 : 1 / std::sqrt(std::hypot(shifts[i].disagreement(offsets), precision_nm / 4));
      design(shifts[i].to, i) = weight;
      design(shifts[i].from, i) = -weight;
      along_x[i] = weight * shifts[i].measured.x;
      along_y[i] = weight * shifts[i].measured.y;
    }
    // The last equation fixes the first offset at zero.
    design(0, design.height() - 1) = 1;
    const std::vector<double> x = solve_least_squares(design, along_x);
    const std::vector<double> y = solve_least_squares(design, along_y);
    for (int i = 0; i < count; ++i) offsets[i] = {x[i], y[i]};
  }
  return offsets;
}

/// True when each segment's offset is borne out by most of the others.
bool is_consistent(const std::vector<Shift>& shifts, const std::vector<Point>& offsets, double precision_nm) {
  std::vector<double> support(offsets.size());
  for (const Shift& shift : shifts) {
    if (shift.disagreement(offsets) > precision_nm) continue;
    ++support[shift.from];
    ++support[shift.to];
  }
  return quantile(support, 0.0) > 0.55 * static_cast<double>(offsets.size() - 1);
}

/// The median of the uncertainties that are stated, within what any table can have.
double precision_of(std::span<const Localization> rows, float Localization::*field, double usual_nm) {
  std::vector<float> values;
  for (size_t i = 0; i < rows.size(); i += rows.size() / 100'000 + 1) {
    if (rows[i].*field > 0) values.push_back(rows[i].*field);
  }
  return values.empty() ? usual_nm : std::clamp<double>(quantile(std::move(values), 0.5), usual_nm / 8, 10 * usual_nm);
}

/// The offsets of a table's segments, improved pass by pass.
class DriftSearch {
 public:
  DriftSearch(std::span<const Localization> rows, std::vector<Segment> segments)
      : rows_(rows), segments_(std::move(segments)), frames_(segments_.size()), offsets_(segments_.size()) {
    std::ranges::transform(segments_, frames_.begin(), mean_frame);
  }

  Drift curve() const { return {rows_.front().frame, frames_, offsets_}; }

  /// Later passes see segments that the drift within them no longer smears, and measure what is left. Unless the
  /// segments agree in the end, nothing is changed.
  bool align_sideways(double precision_nm, std::initializer_list<double> reaches) {
    const Registration registration(rows_, segments_.front(), precision_nm);
    const std::vector<Displacement> before = offsets_;
    bool consistent = false;
    for (const double reach : reaches) {
      const std::vector<Shift> shifts = measure_shifts(segments_, registration, curve(), reach * precision_nm);
      const std::vector<Point> rest = reconcile(shifts, count(), precision_nm);
      for (int i = 0; i < count(); ++i) offsets_[i] = {offsets_[i].x + rest[i].x, offsets_[i].y + rest[i].y};
      consistent = is_consistent(shifts, rest, precision_nm);
    }
    if (!consistent) offsets_ = before;
    return consistent;
  }

  bool align_in_depth(double precision_nm, double z_precision_nm) {
    constexpr int kPasses = 3;
    const std::vector<Displacement> before = offsets_;
    bool consistent = false;
    for (int pass = 0; pass < kPasses; ++pass) {
      const Grid<double> deeper = depth_shifts(segments_, curve(), 5 * precision_nm, z_precision_nm);
      std::vector<Shift> shifts;
      for (int from = 0; from < count(); ++from) {
        for (int to = from + 1; to < count(); ++to) {
          if (!std::isnan(deeper(to, from))) shifts.push_back({from, to, {deeper(to, from), 0}});
        }
      }
      const std::vector<Point> rest = reconcile(shifts, count(), z_precision_nm);
      for (int i = 0; i < count(); ++i) offsets_[i].z += rest[i].x;
      consistent = is_consistent(shifts, rest, z_precision_nm);
    }
    if (!consistent) offsets_ = before;
    return consistent;
  }

 private:
  int count() const { return static_cast<int>(segments_.size()); }

  std::span<const Localization> rows_;
  std::vector<Segment> segments_;
  std::vector<double> frames_;
  std::vector<Displacement> offsets_;
};

}  // namespace

RccDrift drift_by_rcc(std::span<const Localization> rows) {
  // In units of the precision.
  constexpr double kFar = 330;
  constexpr double kNear = 25;
  const double precision = precision_of(rows, &Localization::uncertainty_nm, kUsualPrecisionNm);
  const double coarse = std::max(precision, kUsualPrecisionNm);
  std::vector<Segment> segments = cut_segments(rows, coarse);
  if (rows.size() < kLeastRows || segments.size() < kLeastSegments) {
    return {std::nullopt, fmt::format("too little data to measure drift, so none was corrected: it takes at least {} "
                                      "molecules in {} frames, and the "
                                      "table has {} molecules",
                                      kLeastRows, kLeastSegments, rows.size())};
  }
  DriftSearch search(rows, std::move(segments));
  if (!search.align_sideways(coarse, {kFar, kNear, kNear}) &&
      !search.align_sideways(2.5 * coarse, {kFar, kNear, kNear})) {
    return {std::nullopt,
            "too little data to measure drift, so none was corrected: parts of the movie share too little structure to "
            "agree on their shifts"};
  }
  if (precision < coarse / 2) search.align_sideways(precision, {kNear});
  const bool has_depth = std::ranges::any_of(rows, [](const Localization& row) { return row.z_nm != 0; });
  const double z_precision = std::max(precision_of(rows, &Localization::z_uncertainty_nm, 2.5 * coarse), coarse);
  if (has_depth && !search.align_in_depth(coarse, z_precision))
    return {search.curve(),
            "the drift in z was not corrected: parts of the movie share too little structure to agree on their depths"};
  return {search.curve(), "", has_depth};
}

}  // namespace sparseloc
