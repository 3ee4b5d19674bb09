#include "analysis/drift.h"

#include "analysis/registration.h"
#include "core/linear_algebra.h"
#include "core/numeric.h"
#include "core/parallel.h"

namespace sparseloc {
namespace {

constexpr size_t kLeastSegments = 5;
constexpr size_t kLeastRows = 2000;

using Segment = std::span<const Localization>;

/// Runs of whole frames with about equal numbers of rows. More rows buy both more segments and fuller ones.
std::vector<Segment> cut_segments(Segment rows) {
  constexpr size_t kMostSegments = 30;
  const size_t wanted = std::clamp(static_cast<size_t>(std::sqrt(rows.size()) / 12), kLeastSegments + 1, kMostSegments);
  std::vector<Segment> segments;
  while (!rows.empty()) {
    size_t count = std::max<size_t>(rows.size() / (wanted - segments.size()), 1);
    while (count < rows.size() && rows[count].frame == rows[count - 1].frame) ++count;
    segments.push_back(rows.first(count));
    rows = rows.subspan(count);
  }
  return segments;
}

double mean_frame(Segment segment) {
  double sum = 0;
  for (const Localization& row : segment) sum += row.frame;
  return sum / static_cast<double>(segment.size());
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
  std::vector<Spectrum> spectra(count);
  parallel_for(count, [&](size_t i) {
    spectra[i] = registration.transform(segments[i], [&](double frame) { return known.at(frame); });
  });
  std::vector<Shift> shifts;
  for (int from = 0; from < count; ++from) {
    for (int to = from + 1; to < count; ++to) shifts.push_back({from, to, {}});
  }
  parallel_for(static_cast<int>(shifts.size()), [&](size_t i) {
    shifts[i].measured = registration.shift_between(spectra[shifts[i].from], spectra[shifts[i].to], reach_nm);
  });
  return shifts;
}

/// The offsets that agree best with the shifts, by least squares in which wild shifts count less in each round.
std::vector<Point> reconcile(const std::vector<Shift>& shifts, int count) {
  constexpr int kRounds = 25;
  constexpr double kUsualErrorNm = 3;
  std::vector<Point> offsets(count);
  for (int round = 0; round < kRounds; ++round) {
    Grid<double> design({count, static_cast<int>(shifts.size()) + 1});
    std::vector<double> along_x(design.height());
    std::vector<double> along_y(design.height());
    for (int i = 0; i < std::ssize(shifts); ++i) {
      const double weight = round == 0 ? 1 : 1 / std::sqrt(std::hypot(shifts[i].disagreement(offsets), kUsualErrorNm));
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
bool is_consistent(const std::vector<Shift>& shifts, const std::vector<Point>& offsets) {
  constexpr double kAgreementNm = 12;
  std::vector<double> support(offsets.size());
  for (const Shift& shift : shifts) {
    if (shift.disagreement(offsets) > kAgreementNm) continue;
    ++support[shift.from];
    ++support[shift.to];
  }
  return quantile(support, 0.0) > 0.55 * static_cast<double>(offsets.size() - 1);
}

}  // namespace

Drift::Drift(FrameNumber first_frame, std::vector<double> frames, std::vector<Point> offsets)
    : frames_(std::move(frames)), offsets_(std::move(offsets)), anchor_(unanchored(first_frame)) {}

Point Drift::at(double frame) const {
  const Point place = unanchored(frame);
  return {place.x - anchor_.x, place.y - anchor_.y};
}

/// Of the parabola through the node and its two nearest.
Point Drift::slope(size_t node) const {
  const size_t middle = std::clamp<size_t>(node, 1, frames_.size() - 2);
  const auto along = [&](double Point::*axis) {
    const auto chord = [&](size_t i) {
      return (offsets_[i + 1].*axis - offsets_[i].*axis) / (frames_[i + 1] - frames_[i]);
    };
    const double bend = (chord(middle) - chord(middle - 1)) / (frames_[middle + 1] - frames_[middle - 1]);
    return chord(middle - 1) + bend * (2 * frames_[node] - frames_[middle - 1] - frames_[middle]);
  };
  return {along(&Point::x), along(&Point::y)};
}

/// A cubic Hermite spline, carried on straight beyond its ends.
Point Drift::unanchored(double frame) const {
  const size_t right = std::upper_bound(frames_.begin() + 1, frames_.end() - 1, frame) - frames_.begin();
  const size_t left = right - 1;
  const double span = frames_[right] - frames_[left];
  const double t = std::clamp((frame - frames_[left]) / span, 0.0, 1.0);
  const double beyond = frame - frames_[left] - t * span;
  const Point left_slope = slope(left);
  const Point right_slope = slope(right);
  const auto along = [&](double Point::*axis) {
    const double rise = offsets_[right].*axis - offsets_[left].*axis;
    return offsets_[left].*axis + rise * t * t * (3 - 2 * t) +
           span * t * (1 - t) * (left_slope.*axis * (1 - t) - right_slope.*axis * t) +
           beyond * (beyond < 0 ? left_slope : right_slope).*axis;
  };
  return {along(&Point::x), along(&Point::y)};
}

std::optional<Drift> estimate_drift(std::span<const Localization> rows, Warnings& warnings) {
  const std::vector<Segment> segments = cut_segments(rows);
  if (rows.size() < kLeastRows || segments.size() < kLeastSegments) {
    warnings.add(
        "too little data to measure drift, so none was corrected: it takes at least {} molecules in {} frames, and the "
        "table has {} molecules",
        kLeastRows, kLeastSegments, rows.size());
    return std::nullopt;
  }
  std::vector<double> frames(segments.size());
  std::transform(segments.begin(), segments.end(), frames.begin(), mean_frame);
  std::vector<Point> offsets(segments.size());
  const Registration registration(rows);
  // Later passes see segments that the drift within them no longer smears, and measure what is left.
  bool consistent = false;
  for (const double reach_nm : {4000.0, 300.0, 300.0}) {
    const std::vector<Shift> shifts =
        measure_shifts(segments, registration, Drift(rows.front().frame, frames, offsets), reach_nm);
    const std::vector<Point> rest = reconcile(shifts, static_cast<int>(segments.size()));
    for (size_t i = 0; i < rest.size(); ++i) offsets[i] = {offsets[i].x + rest[i].x, offsets[i].y + rest[i].y};
    consistent = is_consistent(shifts, rest);
  }
  if (!consistent) {
    warnings.add(
        "too little data to measure drift, so none was corrected: parts of the movie share too little structure to "
        "agree on their shifts");
    return std::nullopt;
  }
  return Drift(rows.front().frame, frames, offsets);
}

}  // namespace sparseloc
