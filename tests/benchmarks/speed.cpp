#include <cstdlib>

#include "benchmarks/bench.h"
#include "io/table/table_reader.h"
#include "simd/kernels.h"
#include "support/scenes.h"

namespace sparseloc::testing {
namespace {

void on_the_challenge(Bench& bench) {
  const auto row = [&](const std::string& effort, double most_units, double least_efficiency) {
    const auto [run, scores] = bench.challenge("hd-2d", false, "--threads 1 --effort " + effort);
    Bench::row({fmt::format("`hd-2d`, `--effort {}`, FFT units a frame", effort),
                fmt::format("{} in {:.0f} s, at efficiency {}",
                            most_units > 0 ? bench.at_most(run.units, most_units) : fmt::format("{:.0f}", run.units),
                            run.outcome.wall_seconds, bench.at_least(scores.at("efficiency"), least_efficiency))});
  };
  row("quick", 45, 63);
  row("normal", 75, 68);
  Bench::row({"The same on two threads against one",
              bench.at_least(bench.gain_of_two_threads(data_dir() / "challenge-2016/hd-2d.tif"), 1.85, 2)});
  row("thorough", 0, 62);
  Bench::row({"`hd-astigmatic` with its beads, FFT units a frame",
              bench.at_most(bench.challenge("hd-astigmatic", true, "--threads 1").run.units, 300)});
  Bench::row(
      {"`isbi-tubulin/crop.tif`, FFT units a frame",
       bench.at_most(bench.localize(data_dir() / "isbi-tubulin/crop.tif", "--pixel-size 100 --threads 1").units, 337)});
}

void on_a_wide_field(Bench& bench) {
  const std::string folder = bench.simulate(
      "--scene uniform --frames 400 --width 256 --height 256 --molecules 60 --depth 300 --on-time 2 --photons 3000 "
      "--background 40 --fwhm 246");
  const std::vector<Localization> truth = read_table(folder + "/truth.csv").rows;
  for (const auto& [effort, most_units, least] : {std::tuple("quick", 300, 89), {"normal", 750, 92}}) {
    const Bench::Run run = bench.localize(folder + "/movie.tif", fmt::format("--threads 1 --effort {}", effort));
    Bench::row(
        {fmt::format("256×256, 60 blinking molecules a frame within ±300 nm, `--effort {}`, FFT units a frame", effort),
         fmt::format("{} in {:.0f} s, at J100 {}", bench.at_most(run.units, most_units), run.outcome.wall_seconds,
                     bench.at_least(score_at(run.table.rows, truth, 100).jaccard(), least))});
  }
}

void on_tubes(Bench& bench) {
  const Bench::Run run = bench.localize(tubes("stack.tif"), "--pixel-size 100 --threads 1");
  Bench::row({"Default on `tubes-recreated`, FFT units a frame, calibration included", bench.at_most(run.units, 250)});
  const auto share = [&](const char* part) {
    return 100 * run.record.at("timings").at(part).get<double>() / run.outcome.wall_seconds;
  };
  Bench::row({"Calibration's share of that, %", fmt::format("{:.0f}", share("calibration_seconds"))});
  Bench::row({"The report's share of that, %", bench.at_most(share("report_seconds"), 5, 1)});

  const std::vector<std::string> targets = vector_targets();
  for (size_t i = 1; i < targets.size(); ++i) {
    ::setenv("SPARSELOC_VECTOR_TARGET", targets[i].c_str(), 1);
    Bench::row({fmt::format("Default with the vector target {}, FFT units a frame", targets[i]),
                fmt::format("{:.0f}", bench.localize(tubes("stack.tif"), "--pixel-size 100").units)});
  }
  ::unsetenv("SPARSELOC_VECTOR_TARGET");
}

}  // namespace

void bench_speed(Bench& bench) {
  const bool has_data = Bench::has_data();
  Bench::heading("Speed", {"Measure", "Figure"});
  if (has_data) {
    on_the_challenge(bench);
    on_tubes(bench);
  }
  on_a_wide_field(bench);
  const auto units = [&](const std::string& scene) {
    return bench.localize(bench.simulate(scene) + "/movie.tif", "--threads 1").units;
  };
  Bench::row({"Sparse 256×256, 40 molecules a frame, FFT units a frame",
              bench.at_most(units("--scene uniform --width 256 --height 256 --molecules 40"), 300)});
  Bench::row({"Realistic filaments (Airy PSF), FFT units a frame",
              bench.at_most(units("--psf airy --on-time 2 --hump 120 --fade 0.4"), 700)});
}

}  // namespace sparseloc::testing
