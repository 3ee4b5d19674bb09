#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include "core/localization.h"
#include "core/pairing.h"
#include "io/table/spooled_table.h"

// An event is one molecule from when it lights up until it goes dark: one blink, or one binding.
namespace sparseloc {

struct Event {
  Displacement place;
  float variance = 0;  ///< On each lateral axis, in square nm.
  float z_variance = 0;

  float variance_on(int axis) const { return axis < 2 ? variance : z_variance; }
};

/// As in our own tables, whose rows then state the uncertainty of the whole track. Here and below, `rows` are sorted by
/// frame.
bool do_tracks_share_places(std::span<const Localization> rows);
bool do_tracks_share_places(const SpooledTable& table);

/// How far the rows of a table lie from their molecules: what they state, held against how far a molecule's rows in
/// consecutive frames lie apart.
class RowErrors {
 public:
  explicit RowErrors(std::span<const Localization> rows);

  bool tracks_share_places() const { return tracks_share_places_; }
  /// Or else the rows that follow each other in one place are mostly different molecules.
  bool do_molecules_stay_lit() const { return do_molecules_stay_lit_; }
  bool has_depth() const { return has_depth_; }
  /// Of a typical row.
  double usual_nm() const;

  Event event_of(const Localization& row) const;

 private:
  void calibrate(std::span<const Localization> rows, double least_scale);

  bool tracks_share_places_ = false;
  bool do_molecules_stay_lit_ = true;
  bool has_depth_ = false;
  double usual_photons_ = 0;
  double usual_variance_ = 0;
  double scale_ = 1;  ///< Of the variances.
  double z_scale_ = 1;
};

/// The event of each row. They are numbered from 0, in the order in which they start.
std::vector<uint32_t> link_events(std::span<const Localization> rows, const RowErrors& errors);

inline size_t count_events(std::span<const uint32_t> event_of_row) {
  return event_of_row.empty() ? 0 : *std::ranges::max_element(event_of_row) + size_t{1};
}

/// Whether two of `count` events, by their numbers, lie within a small part of the movie.
inline bool are_near_in_time(uint32_t a, uint32_t b, size_t count) {
  return std::max(a, b) - std::min(a, b) <= count / 16;
}

/// Of two independent measurements of one place.
Event combined(const Event& a, const Event& b);

/// Each row as an independent measurement. Where a track's rows share a place, they share its certainty by their light.
class RowWeights {
 public:
  /// The arguments must outlive this object.
  RowWeights(std::span<const Localization> rows, std::span<const uint32_t> event_of_row, const RowErrors& errors);

  Event of(size_t row) const;
  /// The weighted mean of each event's rows.
  std::vector<Event> events() const;

 private:
  std::span<const Localization> rows_;
  std::span<const uint32_t> event_of_row_;
  const RowErrors& errors_;
  std::vector<float> lights_;
};

inline Displacement place_of(const Localization& row) {
  return {row.x_nm, row.y_nm, std::isfinite(row.z_nm) ? row.z_nm : 0};
}

}  // namespace sparseloc
