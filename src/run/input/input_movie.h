#pragma once

#include "calibrate/calibrate.h"
#include "run/input/bead_input.h"

namespace sparseloc {

/// What the user says of a movie and of the microscope that took it.
struct InputOptions {
  std::vector<Path> inputs;
  std::optional<FramesInMemory> memory;  ///< Then `inputs` only names it.
  std::function<void()> stop_if_asked;   ///< As in `FrameSource`.
  MovieChoice choice;
  std::optional<Rect> roi;
  std::optional<double> pixel_size_nm;
  std::optional<Path> psf_file;
  std::optional<double> psf_pixel_size_nm;
  std::optional<Path> dark_file;
  BeadOptions beads;
  std::optional<double> na;  ///< This and the next three make up the optics.
  std::optional<double> wavelength_nm;
  std::optional<double> sample_index;
  std::optional<double> immersion_index;
  std::vector<std::string> warnings;  ///< About how the options were given.
  std::optional<Path> calibration_file;
  CalibrationOptions known;  ///< Those that the user gives as they are.
};

/// A movie that is open, with every option about it checked. That takes only a glance at its frames.
class InputMovie {
 public:
  explicit InputMovie(const InputOptions& options);

  /// As they were given.
  const InputOptions& options() const { return options_; }
  /// With the pixel size, the PSF's picture and what the files say filled in.
  const CalibrationOptions& known() const { return known_; }

  const Movie& movie() const { return movie_; }
  Rect region() const { return region_; }
  FrameSource source() const;
  const std::optional<Movie>& dark() const { return dark_; }
  const std::optional<BeadInput>& beads() const { return beads_; }

  /// Of the movie and of the options so far.
  const std::vector<std::string>& warnings() const { return warnings_.lines(); }

  Calibration calibrate() const;

  /// Every file that is read.
  std::vector<Path> files() const;

 private:
  void check_options() const;
  void look_for_accidents();
  void choose_pixel_size();
  PsfModel read_psf_file(const Path& path) const;
  void open_dark(const Path& path);
  void take_optics();

  InputOptions options_;
  CalibrationOptions known_;
  Movie movie_;
  Rect region_;
  std::vector<FrameRange> stale_;  ///< These frames are read as missing.
  std::optional<Movie> dark_;
  std::optional<BeadInput> beads_;
  std::optional<Calibration> saved_;
  Warnings warnings_;
};

}  // namespace sparseloc
