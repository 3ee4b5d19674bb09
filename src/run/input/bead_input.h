#pragma once

#include <deque>

#include "calibrate/psf/bead_stack.h"
#include "io/movie/movie.h"

namespace sparseloc {

/// What the user says of the bead stacks.
struct BeadOptions {
  std::vector<Path> paths;  ///< Files or folders.
  std::optional<double> z_step_nm;
  std::optional<int> frames_per_step;
};

/// The bead stacks that go with a movie, open and checked.
class BeadInput {
 public:
  /// A stack with several channels is read in the movie's: by the file's own, by its halves, and by its turns.
  BeadInput(const BeadOptions& options, const MovieInfo& movie, const MovieChoice& made, double pixel_size_nm,
            std::optional<double> saturation, Warnings& warnings);
  BeadInput(const BeadInput&) = delete;
  BeadInput& operator=(const BeadInput&) = delete;

  const std::deque<Movie>& stacks() const { return stacks_; }
  const std::vector<BeadScan>& scans() const { return scans_; }

 private:
  void add_scan(const Movie& stack, const Path& path, const BeadOptions& options, Rect part,
                std::optional<double> saturation, Warnings& warnings);

  std::deque<Movie> stacks_;
  std::vector<BeadScan> scans_;
};

}  // namespace sparseloc
