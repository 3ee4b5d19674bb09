#pragma once

#include <limits>
#include <string>
#include <vector>

#include "io/file/json.h"
#include "io/table/table.h"
#include "support/process.h"

namespace sparseloc::testing {

/// A shared machine slows some runs, so a figure that is near its target is the median of this many.
inline constexpr int kRepeats = 5;

/// Runs the program as a user would, and prints Markdown tables in which each figure stands beside its target.
class Bench {
 public:
  struct Run {
    Outcome outcome;
    Table table;
    Json record;
    double frames = 0;
    double units = 0;  ///< The whole process's CPU time a frame, in FFT units.
  };

  /// Localizes into the folder "out".
  Run localize(const std::string& movie, const std::string& options);
  /// How many times as fast two threads are as one, on a movie with a pixel of 100 nm.
  double gain_of_two_threads(const std::string& movie);
  /// Localizes a movie of the SMLM Challenge 2016, with its bead stack if asked to, and scores it by that one's rule.
  struct Entry {
    Run run;
    Json scores;
  };
  Entry challenge(const std::string& movie, bool with_beads, const std::string& options = "");
  /// Returns the folder that holds movie.tif and truth.csv.
  std::string simulate(const std::string& options);
  std::string operator/(const std::string& name) const { return dir_ / name; }

  std::string between(double value, double low, double high, int decimals = 1);
  std::string at_least(double value, double low, int decimals = 1) { return between(value, low, kNone, decimals); }
  std::string at_most(double value, double high, int decimals = 0) { return between(value, -kNone, high, decimals); }
  int misses() const { return misses_; }

  static void heading(const std::string& title, const Words& columns);
  static void row(const Words& cells);
  /// Says so when the public data sets are absent.
  static bool has_data();

 private:
  static constexpr double kNone = std::numeric_limits<double>::infinity();

  TempDir dir_;
  int misses_ = 0;
};

/// The CPU time of one 256x256 single-precision real-to-complex transform with a measured plan, right now.
double fft_unit_seconds();

inline std::string tubes(const char* file) { return data_dir() / "tubes-recreated" / file; }
inline constexpr const char* kPaperSettings = "--pixel-size 100 --fwhm 258.21 --background 140 ";

void bench_paper(Bench& bench);
void bench_default(Bench& bench);
void bench_samples(Bench& bench);
void bench_tracks(Bench& bench);
void bench_motion(Bench& bench);
void bench_depth(Bench& bench);
void bench_speed(Bench& bench);
void bench_camera(Bench& bench);
void bench_release(Bench& bench);
void bench_real(Bench& bench);
void bench_scale(Bench& bench);
void bench_figures(Bench& bench);

}  // namespace sparseloc::testing
