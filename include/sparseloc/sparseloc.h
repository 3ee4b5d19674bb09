#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

/// The sparseloc library: calibrate on frames in memory, then localize frames in memory.
/// Failures throw std::runtime_error. Nothing is printed.
namespace sparseloc {

/// One camera frame in ADU, row after row. The pixels stay the caller's. NaN marks a pixel to leave out.
struct FrameView {
  std::span<const float> pixels;
  int width = 0;
  int height = 0;
};

/// What is known of the microscope. Whatever is left unset is measured from the frames.
struct MicroscopeOptions {
  double pixel_size_nm = 0;  ///< Required.
  std::optional<double> fwhm_nm{};
  std::optional<double> gain{};        ///< ADU for each photon.
  std::optional<double> offset{};      ///< ADU with no light.
  std::optional<double> saturation{};  ///< Pixels at or above this are left out.
  int threads = 0;                     ///< For calibrating; 0 uses all allowed cores.
};

/// One molecule, as in a row of localizations.csv. (0, 0) is the outer corner of the first pixel.
struct Emitter {
  double x_nm = 0;  ///< Along a row.
  double y_nm = 0;
  double photons = 0;
  double background = 0;      ///< Photons a pixel beneath it.
  double uncertainty_nm = 0;  ///< Standard deviation of the position on each axis.
  double probability = 0;     ///< That it exists.
};

/// A z-stack of beads, recorded with the movie's optics and pixel size. z rises with the plane's index, and is 0 at the
/// middle plane.
struct BeadStack {
  std::span<const FrameView> planes;
  double z_step_nm = 0;  ///< Required.
  double z_scale = 1;    ///< For a sample whose refractive index is not the immersion medium's.
};

/// How to localize a run of frames.
struct RunOptions {
  enum class Effort { quick, normal, thorough };

  int first_frame_number = 1;
  bool independent_frames = false;  ///< Fit each frame alone, and link no molecules.
  Effort effort = Effort::normal;
  int threads = 0;  ///< 0 uses all allowed cores.
};

/// One molecule in one frame of a run.
struct TrackedEmitter : Emitter {
  int frame = 1;
  /// The same for all of a molecule's frames. Unless molecules move, those share one position and its error.
  std::int64_t track = 0;
  double sigma_nm = 0;  ///< The width of its spot.
  double z_nm = 0;      ///< This and the next are zero unless the microscope `measures_depth`.
  double uncertainty_z_nm = 0;
};

struct RunResult {
  std::vector<TrackedEmitter> molecules;  ///< In order of frame.
  std::vector<TrackedEmitter> fiducials;  ///< Beads in the movie. Their `track` is the bead's number.
};

/// A calibration, ready to localize with. Copies are cheap, and all methods may be called from several threads.
class __attribute__((visibility("default"))) Microscope {
 public:
  /// `movie` is consecutive frames of one size; a bounded sample of them is used.
  static Microscope calibrate(std::span<const FrameView> movie, const MicroscopeOptions& options);
  /// The same with the PSF of a bead stack, so that molecules get a z.
  static Microscope calibrate(std::span<const FrameView> movie, const MicroscopeOptions& options,
                              const BeadStack& beads);

  /// Reads a file from `save` or from `sparseloc calibrate`.
  static Microscope load(const std::filesystem::path& path);
  void save(const std::filesystem::path& path) const;

  /// Runs the default solver on a frame of the calibrated size. `frame_number` counts from 1 and seeds the sampler,
  /// so the result is what the program gives for that frame with --independent-frames. A frame that lacks the
  /// calibrated movie's beads or background is fitted without them.
  std::vector<Emitter> localize(FrameView frame, int frame_number) const;

  /// Follows molecules through consecutive frames. For a whole movie, the result is what the program gives. Twenty
  /// frames or more that are not the calibrated movie get their own beads, background map and unresolved frames.
  RunResult localize_frames(std::span<const FrameView> frames, const RunOptions& options = {}) const;

  bool measures_depth() const;
  double pixel_size_nm() const;
  double fwhm_nm() const;
  double gain() const;
  double offset() const;
  /// Reasons to doubt the calibration, for the user to see.
  const std::vector<std::string>& warnings() const;

 private:
  struct State;
  explicit Microscope(std::shared_ptr<const State> state);

  std::shared_ptr<const State> state_;
};

}  // namespace sparseloc
