#include <cstdlib>

#include "benchmarks/bench.h"
#include "core/numeric.h"
#include "simd/kernels.h"

namespace sparseloc::testing {
namespace {

/// The best of a few tries, since a shared machine only ever adds time.
double wall_seconds(Bench& bench, const std::string& options) {
  std::vector<double> times(3);
  for (double& time : times) time = bench.localize(tubes("stack.tif"), options).outcome.wall_seconds;
  return quantile(times, 0.0);
}

void on_tubes(Bench& bench) {
  const Bench::Run run = bench.localize(tubes("stack.tif"), "--pixel-size 100 --threads 1");
  Bench::row({"Default on `tubes-recreated`, FFT units a frame, calibration included", bench.at_most(run.units, 300)});
  const auto share = [&](const char* part) {
    return 100 * run.record.at("timings").at(part).get<double>() / run.outcome.wall_seconds;
  };
  Bench::row({"Calibration's share of that, %", fmt::format("{:.0f}", share("calibration_seconds"))});
  Bench::row({"The report's share of that, %", bench.at_most(share("report_seconds"), 5, 1)});
  for (const auto& [name, options] :
       {std::pair{"default", "--pixel-size 100"},
        {"biconvex-constrained",
         "--pixel-size 100 --fwhm 258.21 --background 140 --solver biconvex-constrained -k 220 --rho 0.1"}}) {
    const double speed_up = wall_seconds(bench, fmt::format("{} --threads 1", options)) /
                            wall_seconds(bench, fmt::format("{} --threads 2", options));
    Bench::row({fmt::format("Two threads against one, {}", name), bench.at_least(speed_up, 1.8, 2)});
  }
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
  if (has_data) on_tubes(bench);
  const auto units = [&](const std::string& scene) {
    return bench.localize(bench.simulate(scene) + "/movie.tif", "").units;
  };
  Bench::row({"Sparse 256×256, 40 molecules a frame, FFT units a frame",
              bench.at_most(units("--scene uniform --width 256 --height 256 --molecules 40"), 300)});
  Bench::row({"Realistic filaments (Airy PSF), FFT units a frame",
              fmt::format("{:.0f}", units("--psf airy --on-time 2 --hump 120 --fade 0.4"))});
}

}  // namespace sparseloc::testing
