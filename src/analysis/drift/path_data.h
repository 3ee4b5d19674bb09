#pragma once

#include <span>

#include "analysis/drift/path_prior.h"
#include "core/random.h"

namespace sparseloc {

/// What some events say of the stage's path along one axis, as a quadratic log likelihood. It has two parts: how each
/// event moves while it is lit, and how it is drawn towards its neighbours.
struct PathData {
  struct Sighting {
    uint32_t node;
    float weight;  ///< An inverse variance.
    float offset;  ///< From its event's weighted mean, in nm.
  };
  struct Spring {
    uint32_t first;  ///< Events.
    uint32_t second;
    float stiffness;
  };
  struct Pulls {
    std::vector<double> forces;  ///< On the path under each event. Empty if there are none.
    std::vector<Spring> springs;
  };

  /// Events that span no more nodes than this are exact in a band matrix.
  static constexpr int kBandNodes = 10;

  size_t events() const { return shows_steps.size(); }
  std::span<const Sighting> of(size_t event) const {
    return {sightings.data() + starts[event], sightings.data() + starts[event + 1]};
  }
  /// The path's weighted mean during an event.
  double under(size_t event, const PathVector& path) const;
  /// Takes the forces that were found with the events moved back along `path`.
  void set_pulls(Pulls found, const PathVector& path);

  /// Each of these adds to its last argument. The gradient of the log likelihood at a path of zeros:
  void add_forces(PathVector& forces) const;
  /// How that changes along `path`.
  void add_response(const PathVector& path, PathVector& forces) const;
  /// The forces that noise alone would give.
  void add_noise(Random& random, PathVector& forces) const;
  /// The curvature that there would be if each event's neighbours stood still.
  void add_local_part(BandMatrix& matrix) const;

  std::vector<Sighting> sightings;  ///< Event by event, and in order of time.
  std::vector<uint32_t> starts{0};  ///< Of each event, and the end of the last.
  std::vector<bool> shows_steps;    ///< Whether an event's offsets were measured.
  Pulls pulls;                      ///< For a path of zeros.
  double trust = 1;                 ///< A factor on the whole log likelihood.

 private:
  template <typename Force>
  void spread(const std::vector<double>& on_events, Force on_sighting, PathVector& forces) const;
  void add_spring_forces(const PathVector& path, double factor, std::vector<double>& on_events) const;
};

}  // namespace sparseloc
