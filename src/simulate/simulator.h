#pragma once

#include "core/localization.h"
#include "simulate/psf_painter.h"
#include "simulate/pupil_painter.h"
#include "simulate/sensor.h"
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
  double walk_nm = 0;      ///< Standard deviation of the stage's random step in a frame, on each lateral axis.
  double gain = 2;
  double offset = 100;
  double read_noise = 1.5;  ///< In photons.
  uint64_t seed = 1;

  double depth_nm = 0;  ///< Molecules lie up to this far above and below the focus.
  double tilt_nm = 0;   ///< How much the focus changes from the left edge to the right.
  double z_drift_nm = 0;
  Aberrations aberrations{};
  double flicker = 0;    ///< Standard deviation of the logarithm of a molecule's light from frame to frame.
  double motion_nm = 0;  ///< Standard deviation of a molecule's step between frames, on each axis.
  double bound = 0;      ///< The share of the molecules that do not move.
  bool blur = false;     ///< Whether they also move during the exposure. The truth is then their mean place.
  double cell = 0;       ///< Photons a pixel from a glowing cell with an edge.
  int fiducials = 0;
  SensorKind camera = SensorKind::ccd;
  std::optional<double> z_step_nm{};  ///< Between the planes of a bead stack, if one is wanted.

  /// Then the PSF comes from a pupil, whatever `psf` says.
  bool has_depth() const {
    return depth_nm > 0 || tilt_nm != 0 || z_drift_nm != 0 || aberrations != Aberrations() || z_step_nm;
  }
};

struct SimulatedFrame {
  Image pixels;                     ///< In whole ADU.
  std::vector<Localization> truth;  ///< Each molecule that was on inside the frame, however briefly, where it then was.
  std::vector<Localization> fiducials;
};

/// Makes a movie with known truth, frame after frame.
class Simulator {
 public:
  explicit Simulator(const SimulationOptions& options);

  SimulatedFrame next_frame();

  /// The sample's displacement since the first frame.
  Displacement drift_at(FrameNumber frame) const;

  /// Where the origami's sites are in the first frame.
  std::vector<Localization> sites();

  /// Planes through a few beads with the same optics, from below the focus to as far above it.
  std::vector<Image> bead_stack(double z_step_nm);

 private:
  struct Emitter {
    Displacement place;
    double photons;
    double on;  ///< In frames since the start of the first.
    double off;
    int64_t number;
    bool moves = false;
  };

  double progress(FrameNumber frame) const { return (frame - 1.0) / std::max(options_.frames - 1, 1); }
  void switch_on(double mean_count, double earliest, double window);
  double depth_at(Point place);
  void take_step(Emitter& emitter, double frames);
  /// Its places while it is lit in the present frame. With blur, that moves it on.
  std::vector<Displacement> trail_of(Emitter& emitter);
  void paint(Displacement place_nm, double photons, Grid<double>& image);
  Grid<double> background() const;

  SimulationOptions options_;
  Random random_;
  Random extras_;  ///< For depth, flicker, motion, the cell and beads, so that none of them changes the other draws.
  Structure structure_;
  PsfPainter painter_;
  std::optional<PupilPainter> pupil_;
  Sensor sensor_;
  Image cell_;
  std::vector<Point> walk_{{}};  ///< In each frame, if the stage walks.
  std::vector<Emitter> emitters_;
  std::vector<Emitter> fiducials_;
  int64_t switched_on_ = 0;
  FrameNumber frame_ = 0;
};

}  // namespace sparseloc
