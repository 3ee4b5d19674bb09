#include <array>

#include "benchmarks/bench.h"
#include "io/table/table_reader.h"
#include "support/scenes.h"

namespace sparseloc::testing {
namespace {

void invents_no_structure(Bench& bench) {
  const std::string folder = bench.simulate("--scene uniform --molecules 100 --on-time 2 --frames 600");
  std::vector<Localization> rows = bench.localize(folder + "/movie.tif", "").table.rows;
  const std::vector<Match> pairs = matches(rows, read_table(folder + "/truth.csv").rows, 100);
  rows = joined(rows);
  Bench::row({"Scattered, blinking molecules: pairs of tracks within 30 nm, over chance",
              bench.at_most(close_pairs_over_chance(rows, 30, 6400), 1.06, 3)});
  std::array<std::vector<Match>, 2> by_place;
  for (const Match& pair : pairs) {
    // The movie's own ends cut tracks short, whatever the blocks.
    if (FrameRange{3, 598}.contains(pair.found.frame))
      by_place.at((pair.found.frame + 1) % 50 < 4 ? 1 : 0).push_back(pair);
  }
  const auto rmse = [](const std::vector<Match>& part) {
    double sum = 0;
    for (const auto& [found, truth] : part) sum += square(found.x_nm - truth.x_nm) + square(found.y_nm - truth.y_nm);
    return std::sqrt(sum / static_cast<double>(part.size()));
  };
  Bench::row({"RMSE within two frames of a block's edge, over that elsewhere",
              bench.at_most(rmse(by_place[1]) / rmse(by_place[0]), 1.1, 2)});
}

constexpr int kLinePairs = 3;

/// The density of rows midway between the lines of a pair, over that on the lines.
double dip(std::span<const Localization> rows, double separation) {
  constexpr double kField = 6400;
  constexpr double kSpacing = kField / (kLinePairs + 1);
  double between = 0;
  double on_lines = 0;
  for (const Localization& row : rows) {
    const double upright = row.x_nm - 0.1 * kSpacing * (row.y_nm - kField / 2) / (0.45 * kField);
    const double across = std::abs(std::remainder(upright, kSpacing));
    between += across < separation / 8 ? 2 : 0;
    on_lines += std::abs(across - separation / 2) < separation / 8 ? 1 : 0;
  }
  return between / on_lines;
}

/// The separation at which the dip between the lines is Rayleigh's, from a falling series of separations.
double least_separation(Bench& bench, const std::string& options) {
  constexpr double kRayleighDip = 0.735;
  std::optional<std::pair<double, double>> resolved;
  for (const double separation : {90.0, 70.0, 55.0, 45.0, 37.0, 30.0, 25.0}) {
    const std::string folder = bench.simulate(
        fmt::format("--scene line-pairs --lines {} --separation {} --molecules 60 --on-time 3 --frames 300", kLinePairs,
                    separation));
    const double ratio = dip(bench.localize(folder + "/movie.tif", options).table.rows, separation);
    if (ratio > kRayleighDip) {
      return resolved ? std::lerp(resolved->first, separation,
                                  (kRayleighDip - resolved->second) / (ratio - resolved->second))
                      : INFINITY;
    }
    resolved = {separation, ratio};
  }
  return resolved.value().first;
}

}  // namespace

void bench_tracks(Bench& bench) {
  Bench::heading("Tracks", {"Measure", "Figure"});
  invents_no_structure(bench);
  const double alone = least_separation(bench, "--independent-frames");
  Bench::row({"Least separation of dense, blinking line pairs that are seen as two, frames alone, nm",
              fmt::format("{:.0f}", alone)});
  Bench::row({"The same with tracks, nm", bench.at_most(least_separation(bench, ""), std::round(alone))});
}

}  // namespace sparseloc::testing
