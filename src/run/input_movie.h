#pragma once

#include <optional>
#include <string>
#include <vector>

#include "calibrate/calibrate.h"
#include "io/movie/movie.h"

namespace sparseloc {

/// What the user says of a movie and of the microscope that took it.
struct InputOptions {
  std::vector<Path> inputs;
  MovieChoice choice;
  std::optional<Rect> roi;
  std::optional<double> pixel_size_nm;
  std::optional<Path> psf_file;
  std::optional<double> psf_pixel_size_nm;
  std::optional<Path> calibration_file;
  CalibrationOptions known;  ///< Of these, the lengths, `measured_psf` and what describes the file are filled in later.
};

/// A movie that is open, with every option about it checked and every small file read. That takes no real work.
class InputMovie {
 public:
  explicit InputMovie(const InputOptions& options);

  const InputOptions& options() const { return options_; }
  const Movie& movie() const { return movie_; }
  Rect region() const { return region_; }
  /// Of the movie and of the options so far.
  const std::vector<std::string>& warnings() const { return warnings_.lines(); }

  Calibration calibrate() const;
  /// Throws if writing `output` would destroy one of the movie's files, or the PSF's.
  void check_not_input(const Path& output) const;

 private:
  void choose_pixel_size();
  void read_psf_file(const Path& path);

  InputOptions options_;
  Movie movie_;
  Rect region_;
  std::optional<Calibration> saved_;
  Warnings warnings_;
};

}  // namespace sparseloc
