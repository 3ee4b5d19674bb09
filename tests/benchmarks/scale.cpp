#include "benchmarks/bench.h"

namespace sparseloc::testing {

void bench_scale(Bench& bench) {
  Bench::heading("Long and large movies, at 3.7 molecules per µm² with one calibration",
                 {"Movie", "Threads", "Cost per pixel, relative", "Peak memory, MB"});
  const auto movie = [&](int side, int frames) {
    return bench.simulate(fmt::format("--scene uniform --width {0} --height {0} --frames {1} --molecules {2}", side,
                                      frames, 150 * side * side / 4096)) +
           "/movie.tif";
  };
  // Calibration's cost is bounded, and would hide how the rest grows.
  run_ok({"calibrate", movie(64, 200), "-o", bench / "saved.json"});
  double base_cost = 0;
  const auto measure = [&](int side, int frames, int threads, const std::function<std::string(double)>& memory) {
    const Bench::Run run = bench.localize(movie(side, frames),
                                          fmt::format("--calibration {} --threads {}", bench / "saved.json", threads));
    const double cost = run.outcome.cpu_seconds / frames / side / side;
    if (base_cost == 0) base_cost = cost;
    Bench::row({fmt::format("{0}×{0}, {1} frames", side, frames), std::to_string(threads),
                bench.at_most(cost / base_cost, 1.3, 2), memory(run.outcome.peak_megabytes)});
    return run.outcome.peak_megabytes;
  };
  const double base_memory = measure(64, 400, 2, [](double megabytes) { return fmt::format("{:.0f}", megabytes); });
  measure(64, 4000, 2, [&](double megabytes) { return bench.at_most(megabytes, std::round(1.2 * base_memory)); });
  measure(512, 16, 2, [&](double megabytes) { return bench.at_most(megabytes, 500); });
  measure(2048, 2, 1, [&](double megabytes) { return bench.at_most(megabytes, 2000); });

  const Bench::Run run = bench.localize(movie(512, 16), "--threads 2");
  Bench::row({"512×512, 16 frames, calibrating on them", "2",
              bench.at_most(run.outcome.cpu_seconds / run.frames / 512 / 512 / base_cost, 1.3, 2),
              bench.at_most(run.outcome.peak_megabytes, 500)});
}

}  // namespace sparseloc::testing
