#include <cstdlib>
#include <set>

#include "benchmarks/bench.h"
#include "core/numeric.h"
#include "io/movie/movie.h"
#include "io/table/table_reader.h"
#include "io/tiff/tiff_writer.h"
#include "support/scenes.h"

namespace sparseloc::testing {
namespace {

/// The scene of the survey's `camera-512`.
std::string camera_movie(Bench& bench) {
  return bench.simulate(
      "--scene uniform --width 512 --height 512 --frames 1000 --molecules 150 --on-time 4 --photons 4000 "
      "--background 100 --depth 200 --fwhm 260");
}

/// A wider field of the same scene: different stretches of that movie, side by side.
std::string mosaic(const Bench& bench, const std::string& source, int side, int frames) {
  const Movie small({source});
  const int across = side / 512;
  TiffWriter writer(bench / "mosaic.tif", {{side, side}, frames, TiffWriter::Type::uint16, 100});
  Image page({side, side});
  for (int frame = 0; frame < frames; ++frame) {
    for (int part = 0; part < square(across); ++part) {
      const Image pixels = small.read(1 + frame + part * (1000 - frames) / (square(across) - 1));
      for (int y = 0; y < 512; ++y)
        std::copy_n(pixels.row(y), 512, &page(part % across * 512, part / across * 512 + y));
    }
    writer.add_page(page);
  }
  writer.commit();
  return bench / "mosaic.tif";
}

/// Tiles of a 512x512 field meet on its two middle lines.
void seams(Bench& bench, const std::vector<Localization>& rows, const std::vector<Localization>& truth) {
  const auto side_of = [](const Localization& row) -> size_t {
    return std::min(std::abs(row.x_nm - 25'600), std::abs(row.y_nm - 25'600)) < 500 ? 1 : 0;
  };
  std::array<std::array<double, 4>, 2> sums{};
  std::array<std::array<std::set<int64_t>, 2>, 2> tracks;
  for (const Localization& row : rows) sums.at(side_of(row))[0] += 1;
  for (const Localization& row : truth) sums.at(side_of(row))[1] += 1;
  for (const auto& [found, real] : matches(rows, truth, 100)) {
    std::array<double, 4>& own = sums.at(side_of(real));
    // Against its uncertainty, so that a few faint rows do not decide.
    own[2] += std::hypot(found.x_nm - real.x_nm, found.y_nm - real.y_nm) / found.uncertainty_nm;
    own[3] += 1;
    tracks.at(side_of(real))[0].insert(found.track);
    tracks.at(side_of(real))[1].insert(real.track);
  }
  const auto ratio = [&](size_t top, size_t bottom) {
    return sums[1].at(top) / sums[1].at(bottom) / (sums[0].at(top) / sums[0].at(bottom));
  };
  const auto pieces = [&](size_t side) {
    return static_cast<double>(tracks.at(side)[0].size()) / static_cast<double>(tracks.at(side)[1].size());
  };
  Bench::row(
      {"Within 5 pixels of a seam, over elsewhere: density; error; tracks for each molecule",
       fmt::format("{}; {}; {}", bench.between(ratio(0, 1), 0.97, 1.03, 3), bench.between(ratio(2, 3), 0.97, 1.03, 3),
                   bench.between(pieces(1) / pieces(0), 0.97, 1.03, 3))});
}

}  // namespace

void bench_camera(Bench& bench) {
  Bench::heading("A camera's whole field", {"Measure", "Figure"});
  // scripts/benchmark.sh has the survey make its own movie, where it can.
  const char* surveyed = std::getenv("SPARSELOC_SURVEY");
  const std::string folder = surveyed != nullptr ? std::string(surveyed) + "/camera-512" : camera_movie(bench);
  const std::vector<Localization> truth = read_table(folder + "/truth.csv").rows;
  for (const auto& [effort, most_units, least] : {std::tuple("quick", 80, 96.0), {"normal", 160, 97.5}}) {
    std::vector<double> units;
    std::vector<double> seconds;
    for (int repeat = 0; repeat < kRepeats; ++repeat) {
      const Bench::Run run =
          bench.localize(folder + "/movie.tif", fmt::format("--pixel-size 100 --threads 1 --effort {}", effort));
      units.push_back(run.units);
      seconds.push_back(run.outcome.wall_seconds);
    }
    Bench::row({fmt::format("512×512, 1,000 frames, `--effort {}`, FFT units a frame", effort),
                fmt::format("{} in {:.1f} s, at J100 {}", bench.at_most(quantile(units, 0.5), most_units),
                            quantile(seconds, 0.5),
                            bench.at_least(score_at(read_table(bench / "out").rows, truth, 100).jaccard(), least))});
  }
  Bench::row({"Two threads against one", bench.at_least(bench.gain_of_two_threads(folder + "/movie.tif"), 1.85, 2)});
  for (const int side : {1024, 2048}) {
    const std::string wide = mosaic(bench, folder + "/movie.tif", side, 250);
    const auto per_frame = [](const Bench::Run& run) { return run.outcome.cpu_seconds / run.frames; };
    std::vector<double> costs;
    double megabytes = 0;
    for (int repeat = 0; repeat < (side == 1024 ? kRepeats : 1); ++repeat) {
      const Bench::Run run = bench.localize(wide, "--threads 2");
      costs.push_back(per_frame(run) / square(side / 512) /
                      per_frame(bench.localize(folder + "/movie.tif", "--pixel-size 100 --threads 2")));
      megabytes = std::max(megabytes, run.outcome.peak_megabytes);
    }
    Bench::row({fmt::format("{0}×{0}, 250 frames, two threads: cost per pixel, relative; peak MB", side),
                bench.at_most(quantile(costs, 0.5), 1.15, 2) + "; " + bench.at_most(megabytes, 1000)});
  }
  // Only our own truth says which rows are one molecule.
  const std::string own = surveyed != nullptr ? camera_movie(bench) : folder;
  bench.localize(own + "/movie.tif", "");
  seams(bench, read_table(bench / "out").rows, read_table(own + "/truth.csv").rows);
}

}  // namespace sparseloc::testing
