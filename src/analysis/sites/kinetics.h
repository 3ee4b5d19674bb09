#pragma once

#include <span>
#include <vector>

#include "core/localization.h"

namespace sparseloc {

/// When an event was lit, and how brightly.
struct Lighting {
  FrameNumber first = 0;
  FrameNumber last = 0;
  int rows = 0;
  float photons = 0;
  float first_photons = 0;
  float last_photons = 0;

  /// `frames` is how many the row joins.
  void add(const Localization& row, int frames);
};

struct Kinetics {
  int events = 0;
  double bright_frames = 0;
  double dark_frames = 0;  ///< From the end of one event to the start of the next.
};

/// A molecule lights up and goes dark in the middle of frames, so its time is found from its light.
class KineticsMeter {
 public:
  explicit KineticsMeter(std::span<const Lighting> all);

  /// Of one site's events, in order. Those with at most one dark frame between them are one.
  Kinetics measure(std::span<const Lighting> events) const;

 private:
  double duration_of(const Lighting& event) const;

  double frame_photons_;  ///< Of a typical molecule that is lit for a whole frame.
};

}  // namespace sparseloc
