#include "command.h"
#include "simulate/recording.h"

namespace sparseloc::cli {
namespace {

class Simulate final : public Command {
 public:
  About about() const override {
    return {"simulate", "Make a movie with known truth: movie.tif and truth.csv.",
            "sparseloc simulate -o sim --scene filaments --psf airy --on-time 2"};
  }

  Options options() override {
    SimulationOptions& s = scene_;
    return {
        output_option("DIR", output_, "The folder for the movie and its truth."),
        choice("scene", s.structure.scene, "Where the molecules are"),
        number("lines", "N", s.structure.lines, {1, 10'000}, "Filaments, or pairs of lines."),
        number("separation", "NM", s.structure.separation_nm, {0.0, 10'000.0}, "Between the lines of a pair."),
        number("origami", "N", s.structure.origami, {1, 100'000}, "Grids of 4 by 3 binding sites, saved as sites.csv."),
        number("pitch", "NM", s.structure.pitch_nm, {0.0, 1000.0}, "Between those sites."),
        number("frames", "N", s.frames, {1, 10'000'000}, "Frames to make."),
        number("width", "N", s.size.width, {4, 8192}, "Pixels in a row."),
        number("height", "N", s.size.height, {4, 8192}, "Rows in a frame."),
        number("pixel-size", "NM", s.pixel_size_nm, {1.0, 1000.0}, "A camera pixel's size in the sample."),
        choice("psf", s.psf, "The PSF's shape, unless depth, aberrations or a bead stack call for a pupil's", 2),
        number("fwhm", "NM", s.fwhm_nm, {1.0, 10'000.0}, "The PSF's full width at half maximum."),
        number("depth", "NM", s.depth_nm, {0.0, 2000.0}, "Molecules lie up to this far above and below the focus."),
        number("tilt", "NM", s.tilt_nm, {-3000.0, 3000.0}, "How much the focus changes across the field."),
        number("astigmatism", "RAD", s.aberrations.astigmatism, {-3.0, 3.0},
               "RMS; a cylindrical lens gives about 0.6."),
        number("coma", "RAD", s.aberrations.coma, {-3.0, 3.0}, "RMS."),
        number("spherical", "RAD", s.aberrations.spherical, {-3.0, 3.0}, "RMS spherical aberration."),
        flag("double-helix", s.aberrations.double_helix, "A PSF of two lobes that turn with depth."),
        number("sample-depth", "NM", s.aberrations.height_nm, {0.0, 10'000.0},
               "Focus this far above the coverslip, in water of index 1.33, with an NA of 1.4. The beads stay on it."),
        number("z-step", "NM", s.z_step_nm, {2.0, 300.0},
               "Also write beads.tif, a z-stack of beads with this step and the same optics."),
        number("molecules", "N", s.molecules, {0.0, 1e7}, "The mean number that are lit in a frame."),
        number("photons", "N", s.photons, {0.0, 1e8}, "The median from a molecule that is on for a whole frame."),
        number("spread", "X", s.spread, {0.0, 3.0}, "The standard deviation of the logarithm of that."),
        number("on-time", "FRAMES", s.on_time, {0.0, 1e6},
               "The mean of an exponential time on; 0 is exactly one frame."),
        number("flicker", "X", s.flicker, {0.0, 2.0},
               "The standard deviation of the logarithm of a molecule's light between frames."),
        number("motion", "NM", s.motion_nm, {0.0, 10'000.0},
               "The standard deviation of a molecule's step between frames, on each axis."),
        number("bound", "X", s.bound, {0.0, 1.0}, "The share of the molecules that do not take those steps."),
        flag("blur", s.blur, "Molecules also move during the exposure, and the truth is their mean place."),
        number("fiducials", "N", s.fiducials, {0, 1000}, "Beads that never blink, saved as fiducials.csv."),
        number("background", "N", s.background, {0.0, 1e6}, "Photons in each pixel."),
        number("hump", "N", s.hump, {0.0, 1e6}, "Further photons at the top of a broad hump."),
        number("cell", "N", s.cell, {0.0, 1e6}, "Further photons inside a glowing cell with a sharp edge."),
        number("fade", "X", s.fade, {0.0, 1.0}, "The share of all background that is gone by the last frame."),
        number("drift", "NM", s.drift_nm, {0.0, 100'000.0},
               "How far the sample moves along a curve, saved as drift.csv."),
        number("drift-z", "NM", s.z_drift_nm, {-2000.0, 2000.0}, "The same in depth."),
        number("walk", "NM", s.walk_nm, {0.0, 1000.0},
               "The standard deviation of the stage's random step in a frame, on each axis."),
        choice("camera", s.camera, "The kind of camera"),
        number("gain", "ADU", s.gain, {0.001, 1000.0}, "ADU for each photon."),
        number("offset", "ADU", s.offset, {0.0, 65'535.0}, "The level with no light."),
        number("read-noise", "N", s.read_noise, {0.0, 1000.0}, "Its standard deviation, in photons."),
        number("seed", "N", s.seed, {uint64_t{0}, UINT64_MAX}, "The same seed gives the same movie.")};
  }

  void run(const Invocation& invocation) override {
    if ((scene_.blur || scene_.bound > 0) && scene_.motion_nm == 0)
      fail<UsageError>("--blur and --bound need --motion, the step of the molecules that move");
    check_fwhm(scene_.fwhm_nm, scene_.pixel_size_nm);
    const int64_t molecules = record_simulation(scene_, output_, invocation.common.force);
    fmt::print("{} molecules in {} frames: {}\n", molecules, scene_.frames, output_.string());
  }

 private:
  SimulationOptions scene_;
  Path output_;
};

}  // namespace

std::unique_ptr<Command> make_simulate() { return std::make_unique<Simulate>(); }

}  // namespace sparseloc::cli
