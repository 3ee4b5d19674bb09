#pragma once

#include "core/localization.h"
#include "simulate/psf_painter.h"
#include "simulate/structure.h"

namespace sparseloc {

struct SimulationOptions {
  Structure::Options structure{};
  Size size{64, 64};
  int frames = 200;
  double pixel_size_nm = 100;
  PsfShape psf = PsfShape::gaussian;
  double fwhm_nm = 294.35;
  double molecules = 150;  ///< Lit in a frame, on average.
  double photons = 2000;   ///< The median from a molecule that is on for a whole frame.
  double spread = 0.3;     ///< Standard deviation of the logarithm of that.
  double on_time = 0;  ///< Mean of the exponential time that a molecule stays on, in frames; 0 is exactly one frame.
  double background = 30;  ///< Photons a pixel.
  double hump = 0;         ///< Further background at the top of a broad hump.
  double fade = 0;         ///< The share of all background that is gone by the last frame.
  double drift_nm = 0;     ///< How far the sample moves, along a curve, by the last frame.
  double gain = 2;
  double offset = 100;
  double read_noise = 1.5;  ///< In photons.
  uint64_t seed = 1;
};

struct SimulatedFrame {
  Image pixels;                     ///< In whole ADU.
  std::vector<Localization> truth;  ///< Each molecule that was on inside the frame, however briefly, where it then was.
};

/// Makes a movie with known truth, frame after frame.
class Simulator {
 public:
  explicit Simulator(const SimulationOptions& options);

  SimulatedFrame next_frame();
  /// The sample's displacement since the first frame.
  Point drift_at(FrameNumber frame) const;

 private:
  struct Emitter {
    Point place;
    double photons;
    double on;  ///< In frames since the start of the first.
    double off;
  };

  double progress(FrameNumber frame) const { return (frame - 1.0) / std::max(options_.frames - 1, 1); }
  void switch_on(double mean_count, double earliest, double window);
  Grid<double> background() const;
  Image expose(const Grid<double>& photons);

  SimulationOptions options_;
  Random random_;
  Structure structure_;
  PsfPainter painter_;
  std::vector<Emitter> emitters_;
  FrameNumber frame_ = 0;
};

}  // namespace sparseloc
